// The inspector without a kernel: it shows the pictures that the page holds, and marks a block itself.

const report = JSON.parse(document.getElementById("content").textContent);
const chosen = { selected: null, side: report.sides.length - 1, color_by: report.color_by, view: 0 };
const KEPT = 0.6; // of their colour by the blocks that are not selected

function send(_, values) {
  Object.assign(chosen, values);
  showing = showing.then(show);
}

const [canvas, key, detail] = [pictureCanvas(), colourKey(), el("span")];
const panels = inspectorPanels(send, false, Boolean(report.findings.times), {});
const colouring = colourMenu((color_by) => send("show", { color_by }));
const views = el("select", { onchange: () => send("show", { view: views.selectedIndex }) });
setChoices(views, report.views.map(({ name }) => [name, name]));
const viewing = Object.assign(labelled("view", views), { hidden: report.views.length === 1 });
const canImprove = report.sides.length === 1 && Boolean(report.blocks[0].traffic);
const advice = el("span.aside", { hidden: !canImprove }, el("code", {}, "geotool improve MESH PARTITION --report FILE"), " shows it improved.");
const main = el(".main", {}, el(".viewport", {}, canvas, el(".hint", {}, key.node, detail)), panels.side);
const root = el(".explorer.inspector", {}, panels.findings, main, el(".row.settings", {}, el("span.group", {}, colouring.node, viewing), advice));
document.body.append(root);

// Returns the block at each pixel, or -1.
function blocksOf(view) {
  const unpacked = () => new Blob([bytes(view.blocks)]).stream().pipeThrough(new DecompressionStream("gzip"));
  return (view.unpacked ??= new Response(unpacked()).arrayBuffer().then((buffer) => new Int32Array(buffer)));
}

canvas.style.cursor = "pointer";
canvas.onclick = async (event) => {
  const view = report.views[chosen.view];
  const [[x, y], [width, height]] = [pixelOf(event, canvas, view.size).map(Math.floor), view.size];
  const block = x >= 0 && x < width && y >= 0 && y < height ? (await blocksOf(view))[y * width + x] : -1;
  const side = view.corners.findLastIndex(([left, top]) => x >= left && y >= top);
  send("show", block < 0 ? { selected: null } : { selected: block, side });
};

// Pales the other blocks and outlines this one, in a layer of its own over the picture.
function mark(block, blocks, [width, height]) {
  const channels = (colour) => [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
  const [pale, line] = [[...channels(report.theme.background), 255 * (1 - KEPT)], [...channels(report.theme.border), 255]];
  const layer = new ImageData(width, height);
  blocks.forEach((own, pixel) => {
    const isRim = [-1, 1, -width, width].some((step) => (blocks[pixel + step] === block) !== (own === block));
    if (isRim || (own >= 0 && own !== block)) layer.data.set(isRim ? line : pale, 4 * pixel);
  });
  return createImageBitmap(layer, { resizeWidth: 2 * width, resizeHeight: 2 * height }); // as dense as the picture
}

async function show() {
  const { selected, side, color_by } = chosen;
  const view = report.views[chosen.view];
  const { picture, ...legend } = view.pictures[color_by];
  const layers = [decoded(bytes(picture)), ...(selected === null ? [] : [mark(selected, await blocksOf(view), view.size)])];
  for (const bitmap of await Promise.all(layers)) paint(canvas, bitmap);
  const block = selected === null ? null : report.cards[side][selected];
  const status = { ...legend, findings: report.findings, sides: report.sides, side, block, blocks: report.blocks[side], style: {} };
  for (const part of [panels, key]) part.update(status);
  colouring.update(report.colorings, color_by);
  setText(detail, legend.detail);
  canvas.dataset.selected = selected ?? "";
}

let showing = show();
