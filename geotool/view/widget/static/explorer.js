// Lays the explorer out.

function layOut(root, model, send) {
  const form = model.get("form");
  const [main, ...tuned] = form.parameters;
  const parameters = parameterControls(main.fields, send);
  const [transport, story, layers, style] = [transportRow(send, true), storyRow(), layersRow(send), styleRow(send)];
  const [card, tuning, exporting, viewport] = [blockCard(send, true), tuningPage(tuned, send), exportPage(send), viewportPanel(send)];
  const [table, matrix] = [blockTable(send), trafficMatrix(send)];
  const curves = curvesPanel(form, model.get("bokeh"), (step) => send("goto", { step }));
  const advice = el("p.aside", {}, "Click a block in the picture to see its numbers, and to steer it.");
  const pages = {
    Curves: curves.node,
    Block: el(".page", {}, card.node, advice),
    Table: el(".page.blocks", {}, table.node, matrix.node),
    Tuning: tuning.node,
    Export: exporting.node,
  };
  const side = sidePanel(pages, (title) => (title === "Table" ? send("table") : curves.redraw()));
  const fields = main.fields.map(({ name, label, help }) => labelled(label, parameters.controls[name], help));
  const settings = el(".row.settings", {}, el("span.group", {}, ...fields), style.node);
  const rows = [transport.node, story.node, el(".main", {}, viewport.node, side.node), layers.node, settings];
  listenToKeys(root, send, transport.isPlaying);

  let selected;
  function update(status) {
    const now = status.block?.first_number; // a new number for the same block opens no tab
    const follows = now === undefined ? side.current() === "Block" : side.current() !== "Table";
    if (now !== selected && follows) side.open(now === undefined ? "Curves" : "Block");
    [selected, advice.hidden, viewport.canvas.dataset.step] = [now, Boolean(status.block), status.step];
    root.classList.toggle("gt-paired", status.sides.length > 1);
    for (const part of [transport, story, layers, style, parameters, card, table, matrix, tuning, exporting, viewport, curves]) part.update(status);
  }
  // A long step may come before the next frame, and the user must be able to pause it.
  const expect = (action, status) => ["play", "finish"].includes(action) && transport.update({ ...status, playing: true });
  return { rows, viewport, update, expect, ready: curves.ready, remove: curves.remove };
}

// Returns a control for each field, by name.
function parameterControls(fields, send) {
  const controls = fields.map(({ name, choices, step }) => {
    const control = choices ? el("select") : el("input", step ? { type: "number", step, min: 0 } : {});
    if (choices) setChoices(control, choices.map((choice) => [choice, choice]));
    guarded(control).onchange = () => send("update", { name, text: control.value });
    return [name, control];
  });
  function update(status) {
    for (const [name, control] of controls) setValue(control, status.parameters[name]);
  }
  return { controls: Object.fromEntries(controls), update };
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
  const node = el(
    ".page",
    {},
    downloadSection(send, "This step", { png: "Picture (PNG)", txt: "Labels" }),
    downloadSection(send, "The run up to this step", { html: "Replay page (HTML)", gif: "Film (GIF)" }),
    el("section", {}, el("b.title", {}, "Code that gives the result"), el(".buttons", {}, code, copy)),
    el("p.aside", {}, "In Python, .result() returns the partition."),
  );
  return { node, update: (status) => setText(code, status.code) };
}
