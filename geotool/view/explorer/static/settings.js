// The rows below the picture: the layers, the main parameters, and the ways to draw.

// The switches of the layers are the legend as well.
function layersRow(send) {
  const node = el(".row.layers");
  const chips = new Map();
  function update({ layers }) {
    for (const [name, chip] of chips) chip.hidden = !layers.some((layer) => layer.name === name);
    for (const layer of layers) {
      const { name, on, obstacle, colour } = layer;
      if (!chips.has(name)) {
        const onclick = () => send("show", { [name]: chips.get(name).ariaPressed !== "true" });
        chips.set(name, el("button.chip", { onclick }, ...legendEntry(layer)));
        node.append(chips.get(name));
      }
      const chip = chips.get(name);
      Object.assign(chip, { ariaPressed: on, disabled: Boolean(obstacle), title: obstacle });
      chip.style.setProperty("--mark", colour);
    }
  }
  return { node, update: whenChanged(["layers"], update) };
}

function styleRow(send) {
  const show = throttled((name, value) => send("show", { [name]: value }));
  const slider = (name, max) => {
    const input = guarded(el("input", { type: "range", min: 0, max, step: 0.01 }));
    input.oninput = () => show(name, input.valueAsNumber);
    return input;
  };
  const colouring = el("select", { onchange: () => send("show", { color_by: colouring.value }) });
  const coordinates = el("select", { onchange: () => send("show", { embedded: coordinates.value === "true" }) });
  setChoices(coordinates, [[false, "true"], [true, "embedded"]]);
  const clip = el("select");
  clip.onchange = () => (clip.value === "facing" ? send("slice") : send("show", { clip: clip.value || null }));
  const directions = [["", "off"], ...[..."xyz"].map((axis) => [axis, axis]), ["facing", "facing me"]];
  const [clipAt, explode] = [slider("clip_at", 1), slider("explode", 1.5)];
  clipAt.ariaLabel = "slice position";
  const embedding = labelled("coordinates", coordinates, "Embedded coordinates are computed from the graph alone.");
  const advice = "For any other direction, turn the mesh and choose “facing me”.";
  const slicing = el("span.field", {}, labelled("slice", clip, advice), clipAt);
  const node = el("span.group", {}, labelled("colour", colouring), embedding, slicing, labelled("explode", explode));

  function update({ style, colorings, flat, embeddable }) {
    setChoices(colouring, colorings.map((name) => [name, name]));
    colouring.value = colorings.includes(style.color_by) ? style.color_by : "block";
    coordinates.value = style.embedded;
    const isOblique = Array.isArray(style.clip);
    setChoices(clip, isOblique ? [...directions, ["oblique", "oblique"]] : directions);
    if (isOblique) clip.lastChild.disabled = true;
    clip.value = isOblique ? "oblique" : (style.clip ?? "");
    setValue(clipAt, style.clip_at);
    setValue(explode, style.explode);
    [embedding.hidden, slicing.hidden, clipAt.hidden] = [!embeddable, flat, !style.clip];
  }
  return { node, update: whenChanged(["style", "colorings", "flat", "embeddable"], update) };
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
