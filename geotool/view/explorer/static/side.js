// The tabs beside the picture.

function sidePanel(pages, onOpen) {
  const titles = Object.keys(pages);
  const tabs = titles.map((title) => el("button.tab", { role: "tab", onclick: () => open(title) }, title));
  const list = el(".tabs", { role: "tablist" }, ...tabs);
  list.onkeydown = ({ key, target }) => {
    const next = tabs[tabs.indexOf(target) + { ArrowRight: 1, ArrowLeft: -1 }[key]];
    next?.click();
    next?.focus();
  };
  for (const [title, page] of Object.entries(pages)) Object.assign(page, { role: "tabpanel", ariaLabel: title });
  let current = null;
  function open(title) {
    current = title;
    titles.forEach((each, index) => {
      pages[each].hidden = each !== title;
      Object.assign(tabs[index], { ariaSelected: each === title, tabIndex: each === title ? 0 : -1 });
    });
    onOpen();
  }
  open(titles[0]);
  return { node: el(".side", {}, list, ...Object.values(pages)), open, current: () => current };
}

function blockPage(send) {
  const [swatch, title, facts, neighbours] = [el("i.swatch"), el("b"), el(".facts"), el(".neighbours")];
  const influence = guarded(el("input", { type: "number", min: 0, step: "any" }));
  influence.onchange = () => send("influence", { value: influence.value });
  const nudge = (text, factor) =>
    el("button", { ariaLabel: `Influence ${text}`, onclick: () => send("influence", { value: influence.value * factor }) }, text);
  const steering = el(".steering", {}, labelled("influence", influence), nudge("−", 1 / 1.2), nudge("+", 1.2));
  const close = iconButton("close", "Deselect", () => send("show", { selected: null }));
  const zoom = el("button", {}, "Zoom to it");
  const isolate = el("button.chip", { title: "Show only this block and its ghost layer" }, "Isolate");
  isolate.onclick = () => send("show", { isolate: isolate.ariaPressed !== "true" });
  const heading = el(".heading", {}, swatch, title, zoom, isolate, close);
  const card = el(".card", {}, heading, facts, steering, neighbours);
  const advice = el("p.aside", {}, "Click a block in the picture to see its numbers, and to steer it.");

  function update({ block, style }) {
    [card.hidden, advice.hidden] = [!block, Boolean(block)];
    if (!block) return;
    swatch.style.background = block.colour;
    title.textContent = `Block ${block.number}`;
    zoom.onclick = () => send("block", { block: block.number });
    isolate.ariaPressed = style.isolate;
    facts.replaceChildren(...block.facts.flatMap(([name, value]) => [el("span", {}, name), el("span", {}, value)]));
    steering.hidden = block.influence === null;
    setValue(influence, block.influence);
    if (neighbours.dataset.list === String(block.neighbours)) return;
    neighbours.dataset.list = block.neighbours;
    const links = block.neighbours.map((selected) => el("button", { onclick: () => send("show", { selected }) }, selected));
    neighbours.replaceChildren(el("span", {}, "neighbours"), ...links);
  }
  return { node: el(".page", {}, card, advice), update };
}

function tuningPage(groups, send) {
  const { controls, update } = parameterControls(groups.flatMap((group) => group.fields), send);
  const option = ({ name, label, help, restarts }) => {
    const explained = el("p.aside", {}, el("code", {}, name), ` ${help}${restarts ? " Starts the run again." : ""}`);
    return el(".option", {}, labelled(label, controls[name]), explained);
  };
  const sections = groups.map(({ title, fields }) => el("section", {}, el("b.title", {}, title), ...fields.map(option)));
  const advice = el("p.aside", {}, "A change acts from the step on show. Later steps stay as grey curves.");
  return { node: el(".page.tuning", {}, advice, ...sections), update };
}

function exportPage(send) {
  const code = el("pre.code");
  const copy = el("button", {}, "Copy code");
  copy.onclick = () => {
    getSelection().selectAllChildren(code);
    if (navigator.clipboard) navigator.clipboard.writeText(code.textContent);
    else document.execCommand("copy");
  };
  const download = (format, text) => el("button", { onclick: () => send("download", { format }) }, text);
  const section = (title, ...content) => el("section", {}, el("b.title", {}, title), el(".buttons", {}, ...content));
  const node = el(
    ".page",
    {},
    section("This step", download("png", "Picture (PNG)"), download("txt", "Labels")),
    section("The run up to this step", download("html", "Replay page (HTML)"), download("gif", "Film (GIF)")),
    section("Code that gives the result", code, copy),
    el("p.aside", {}, "In Python, .result() returns the partition."),
  );
  return { node, update: (status) => setText(code, status.code) };
}
