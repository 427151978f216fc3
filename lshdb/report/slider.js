// The report's threshold slider and text filter. All data comes from the page, which is complete
// without this script.
const slider = document.getElementById("threshold");
const filter = document.getElementById("filter");
const stops = [...document.querySelectorAll("#stops tbody tr")];
const bars = [...document.querySelectorAll("#scores rect")];
const pairs = [...document.querySelectorAll("#examples .pair")];
const entries = [...document.querySelectorAll("#examples .pair, .entry, #review tbody tr")];
const texts = new Map(entries.map((entry) => [entry, usersText(entry)]));
const bandOf = (pair) => Number(pair.closest("section").dataset.band);

function usersText(entry) {
  const copy = entry.cloneNode(true);
  for (const remark of copy.querySelectorAll("i")) remark.replaceWith(" ");
  const parts = [...copy.querySelectorAll("bdi, .meta, p")].map((part) => part.textContent);
  return parts.join(" ").toLowerCase();
}

function say(id, text) {
  document.getElementById(id).textContent = text;
}

function showCopies(id, chosen) {
  const copies = chosen.map((pair) => pair.cloneNode(true));
  document.getElementById(id).replaceChildren(...(copies.length ? copies : ["No example."]));
}

function update() {
  const words = filter.value.toLowerCase().split(/\s+/);
  for (const [entry, text] of texts) entry.hidden = !words.every((word) => text.includes(word));
  for (const section of document.querySelectorAll("#examples section")) {
    section.hidden = filter.value.trim() !== "" && !section.querySelector(".pair:not([hidden])");
  }

  const steps = Math.round(Math.abs(slider.value - slider.defaultValue) / slider.step);
  const band = Math.min(steps, stops.length - 1);
  const [value, kept, command] = [...stops[band].cells].map((cell) => cell.textContent);
  say("value", value);
  say("kept", kept);
  say("command", command);
  bars.forEach((bar, n) => bar.classList.toggle("lost", n < band));
  for (const pair of pairs) pair.classList.toggle("lost", bandOf(pair) < band);

  const shown = pairs.filter((pair) => !pair.hidden); // from the weakest to the strongest
  showCopies("inside", shown.filter((pair) => bandOf(pair) >= band).slice(0, 2));
  showCopies("outside", shown.filter((pair) => bandOf(pair) < band).slice(-2).reverse());
}

for (const control of [slider, filter]) control.addEventListener("input", update);
for (const part of document.querySelectorAll(".scripted")) part.hidden = false;
document.getElementById("stops").open = false;
update();
