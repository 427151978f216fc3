// The tick boxes of dropped records, and the commands that undo the ticked drops. Each box carries
// its keys already quoted for a shell, so this script only joins them.
const panel = document.getElementById("undo");
const ticked = new Map();
const dropOf = (box) => `${box.dataset.command} ${box.dataset.typed}`;

function commandLine(command) {
  const drops = [...ticked.values()].filter((drop) => drop.command === command);
  if (!drops.length) return [];
  const keys = drops.every((drop) => "plain" in drop)
    ? drops.map((drop) => drop.plain)
    : ["--typed", "--", ...drops.map((drop) => drop.typed)];
  return [["lshdb", command, panel.dataset.store, ...keys].join(" ")];
}

// One record can have several boxes, and the slider adds more, so the page listens for them all.
document.addEventListener("change", ({ target }) => {
  if (!target.matches(".tick input")) return;
  const drop = dropOf(target);
  if (target.checked) ticked.set(drop, { ...target.dataset });
  else ticked.delete(drop);
  for (const box of document.querySelectorAll(".tick input")) box.checked = ticked.has(dropOf(box));

  say("undo-count", ticked.size);
  say("undo-command", ["restore", "keep-apart"].flatMap(commandLine).join("\n"));
  document.getElementById("undo-again").hidden = !commandLine("keep-apart").length;
  panel.hidden = !ticked.size;
});
