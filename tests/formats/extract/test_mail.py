"""Attachments, quotes and flowed text in mail."""

import base64
from email.message import EmailMessage

import pytest
from samples import save, stored
from support import edit, text
from verdicts import kept, read

LONG, OTHER = text(1, 400), text(2, 400)


def mail(body, subject="Lease", subtype="plain", files=()):
    message = EmailMessage()
    message["Subject"] = subject
    message.set_content(body, subtype)
    for number, data in enumerate(files):
        message.add_attachment(data, "application", "pdf", filename=f"{number}.pdf")
    return message


def multipart(*parts, kind="mixed"):
    body = "".join(f"--{kind}\n{part}\n" for part in parts)
    return f"Content-Type: multipart/{kind}; boundary={kind}\n\n{body}--{kind}--\n"


def test_bills_with_one_body_differ_by_their_attachments(cli):
    bills = [mail("Your bill is attached.", files=[b"bill %d" % n]) for n in (*range(6), 0)]
    start = b"From a Mon Jan  1 10:00:00 2024\n"
    cli("dedupe", "s.db", save("a.mbox", b"".join(start + bytes(bill) + b"\n" for bill in bills)))
    assert list(stored()) == [f"a.mbox#{n}" for n in range(1, 7)]


def test_a_long_body_does_not_outweigh_an_attachment(cli):
    mails = [mail(LONG, files=files) for files in ([b"a"], [b"b"], [], [b"a", b"b"])]
    resent = mail(edit(LONG, 0), files=[b"a"])
    assert kept(cli, "eml", *mails, resent, mail(LONG, files=[b"b", b"a"])) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "part",
    [
        "Content-Type: image/png\nContent-Disposition: inline\n\n{}",
        "Content-Type: text/calendar\n\nDTSTART:{}",
        "Content-Type: text/plain; name=a.txt\n\n{}",
        "Content-Type: application/pgp-signature\n\n{}",
        "Content-Type: message/rfc822\n\nSubject: a\n\n{}",
        "Content-Type: message/rfc822\n\nSubject: {}\n\na",
        "Content-Type: message/delivery-status\n\nStatus: 5\n\nFinal-Recipient: {}",
        "Content-Type: application/pdf\nContent-Transfer-Encoding: binary\n\na{}b",
    ],
)
@pytest.mark.parametrize("kind", ["mixed", "alternative"])
@pytest.mark.mostly_slow(quick=4)
def test_any_part_beside_the_body_counts(cli, part, kind):
    values = ("\r", "\n", "\r") if "binary" in part else "121"
    mails = [multipart(f"\n{LONG}", part.format(value), kind=kind).encode() for value in values]
    assert kept(cli, "eml", *mails) == [0, 1]


def test_encrypted_bodies_count(cli):
    start = "Subject: Secret\nContent-Type: application/pkcs7-mime\n\n"
    assert kept(cli, "eml", *(f"{start}{body}".encode() for body in "aba")) == [0, 1]


@pytest.mark.parametrize("kind", ["text/csv", "message/rfc822"])
def test_names_and_transfer_encodings_do_not_count(cli, kind):
    start = f"Content-Type: {kind}\nContent-Disposition: attachment; filename="
    encoded = base64.b64encode(b"To: a\r\n\r\nb\r\nc").decode()
    parts = (
        f"{start}a\n\nTo: a\n\nb\nc",
        f"{start}b\nContent-Transfer-Encoding: base64\n\n{encoded}",
    )
    assert kept(cli, "eml", *(multipart("\nHello", part).encode() for part in parts)) == [0]


def test_a_signature_does_not_count(cli):
    signature = "Content-Type: application/pgp-signature\n\nabc"
    assert read(cli, "eml", multipart("\nHello", signature, kind="signed").encode())[0] == "Hello"


def test_a_body_with_a_file_name_is_read(cli):
    body = "Content-Disposition: inline; filename=msg.txt\n\nHello"
    assert read(cli, "eml", multipart(body).encode())[0] == "Hello"


def test_a_mail_that_is_only_a_linked_picture_counts_by_its_address(cli):
    pictures = [f'<img src="https://example.com/{name}.png">' for name in "aba"]
    assert kept(cli, "eml", *(mail(one, subtype="html") for one in pictures)) == [0, 1]


def test_a_long_notice_does_not_stand_in_for_the_html(cli):
    message = mail(text(3, 60))
    message.add_alternative(f"<p>{LONG}</p>", "html")
    assert LONG in read(cli, "eml", message)[0]


HEADERS = "From: Ann\nSent: Monday\nTo: Bo\nSubject: Lease\n\n"
REPLIES = {
    "top": "{own}\n\nAnn wrote:\n> {quote}",
    "bottom": "On 1 May 2024, Ann <\nann@example.com> wrote:\n\n> {quote}\n>> Ann\n\n{own}",
    "bare": "> {quote}\n{own}",
    "unmarked": "{own}\n\nOn 1 May 2024, Ann wrote:\n{quote}",
    "outlook": "{own}\n\n-----Original Message-----\n" + HEADERS + "{quote}",
    "headers": "{own}\n\n________________\n" + HEADERS + "{quote}",
    "german": "{own}\n\nVon: Ann\nGesendet: Montag\nAn: Bo\nBetreff: Lease\n\n{quote}",
    "cite": '<p>{own}</p><blockquote type="cite">Ann<blockquote>a</blockquote>{quote}</blockquote>',
    "gmail": '<div>{own}</div><div class="gmail_quote"><div>On 1 May 2024, Ann wrote:</div>'
    '<blockquote class="gmail_quote">{quote}</blockquote></div>',
    "yahoo": '<div>{own}</div><div class="yahoo_quoted"><div>Ann</div>{quote}</div>',
    "outlook html": "<p>{own}</p><hr><div><b>From:</b> Ann<br><b>Sent:</b> Monday<br>"
    "<b>Subject:</b> Lease</div><p>{quote}</p>",
}


@pytest.mark.parametrize("subject", ["Re: Lease", "Lease"])
@pytest.mark.parametrize("style", REPLIES)
@pytest.mark.mostly_slow(quick=4)
def test_a_reply_is_its_own_lines_and_the_digest_of_its_quote(cli, style, subject):
    layout = REPLIES[style]
    subtype = "html" if layout.startswith("<") else "plain"
    replies = [
        mail(layout.format(own=own, quote=quote), subject, subtype)
        for own, quote in [("Yes.", LONG), ("No.", LONG), ("Yes.", OTHER), ("Yes.", LONG)]
    ]
    assert kept(cli, "eml", mail(LONG), *replies) == [0, 1, 2, 3]
    assert stored()["in/01.eml"].startswith(f"{subject}\n\nYes.\n\n[quote digest:")


def test_a_quote_may_be_wrapped_again(cli):
    quotes = LONG, LONG.replace(" ", "\n> ")
    assert kept(cli, "eml", *(mail(f"Yes.\n> {quote}") for quote in quotes)) == [0]


@pytest.mark.parametrize(
    "layout",
    ["> Rent?\n{}\n> Roof?\n{}\n> ", "-----Original Message-----\nRent? {} Roof? {} "],
    ids=["between the lines", "in the quote"],
)
def test_answers_among_the_quoted_lines_count(cli, layout):
    answers = ("Yes", "No"), ("No", "Yes"), ("Yes", "No")
    replies = [mail(layout.format(*pair) + LONG, "Re: Lease") for pair in answers]
    assert kept(cli, "eml", *replies) == [0, 1]


def test_a_forward_keeps_its_words_and_its_note_counts(cli):
    mark = f"\n\n---------- Forwarded message ---------\n{HEADERS}"
    notes = [("Pay.", LONG), ("Refuse.", LONG), ("Pay.", OTHER), ("", LONG), ("Pay.", LONG)]
    forwards = [mail(note + mark + body, "Fwd: Lease") for note, body in notes]
    assert kept(cli, "eml", *forwards) == [0, 1, 2, 3]
    assert all(LONG in stored()[f"in/0{number}.eml"] for number in (0, 1, 3))


@pytest.mark.parametrize(
    "body",
    [
        f"{LONG}\n>>> print(1)\n1",
        f"Tickets\nFrom: Leeds\nTo: York\nDate: Monday\n{LONG}",
        f"{HEADERS}{LONG}",
        f"Look:\n>From {LONG}",
        f"> {LONG}",
    ],
    ids=["code", "journey", "memo", "escaped", "all quoted"],
)
def test_ordinary_mail_that_resembles_a_reply_is_read_whole(cli, body):
    assert read(cli, "eml", mail(body))[0] == f"Lease\n\n{body}"


@pytest.mark.parametrize(
    ("parameters", "body", "expected"),
    [
        ("format=flowed; delsp=yes", "The harb \nour  \ncloses", "The harbour closes"),
        ('Format="Flowed"', "The \nharbour\n From \n >here", "The harbour\nFrom >here"),
        ("format=flowed; delsp=yes", "Bye \n-- \nAnn", "Bye\n-- \nAnn"),
        ("format=flowed", "> a \n> b \n>> c", "> a b \n>> c"),
        ("delsp=yes", "The harb \nour", "The harb \nour"),
    ],
)
def test_flowed_text_is_joined_as_rfc_3676_says(cli, parameters, body, expected):
    data = f"Content-Type: text/plain; {parameters}\n\n{body}\n".encode()
    assert read(cli, "eml", data)[0] == expected


def test_a_mailbox_with_old_mac_line_ends_is_refused_with_the_cause(cli):
    save("a.mbox", b"From a Mon Jan  1 10:00:00 2024\rSubject: a\r\rb\r")
    assert "end in CR alone" in cli("add", "s.db", "a.mbox", code=1).stderr
