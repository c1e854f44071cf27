// Plays the frames that the page holds, with the explorer's own controls and curves.

const replay = JSON.parse(document.getElementById("content").textContent);
const { frames } = replay;
const states = [];
for (const { state } of frames) states.push(patched(states.at(-1), state));
const end = frames.length - 1;

let [wanted, painted, speed, timer] = [0, -1, replay.speed, null];

function go(index) {
  wanted = Math.max(0, Math.min(index, end));
  if (wanted === end) pause();
  showing = showing.then(show);
}

function play() {
  pause();
  timer = setInterval(() => go(wanted + 1), 1000 / speed);
  if (wanted === end) wanted = 0;
}

function pause() {
  clearInterval(timer);
  timer = null;
}

const nearest = (step) => states.reduce((best, each, index) => (Math.abs(each.step - step) < Math.abs(states[best].step - step) ? index : best), 0);
const nextIteration = () => states.findIndex((each, index) => index > wanted && (each.phase !== "balance" || index === end));
const MOVES = {
  reset: () => 0,
  back: () => wanted - 1,
  step: () => wanted + 1,
  iteration: () => Math.max(nextIteration(), wanted),
  finish: () => end,
  goto: ({ step }) => nearest(step),
};

function send(action, values) {
  if (action === "speed") speed = values.value;
  if (action === "play" || (action === "speed" && timer)) play();
  else pause();
  go(MOVES[action]?.(values) ?? wanted);
}

const canvas = pictureCanvas();
const [transport, story, key, legend, detail] = [transportRow(send, false), storyRow(), colourKey(), el(".row.legend"), el("span")];
const curves = curvesPanel(replay, { ...replay.bokeh, script: bytes(replay.bokeh.script) }, (step) => send("goto", { step }));
const viewport = el(".viewport", {}, canvas, el(".hint", {}, key.node, detail));
const root = el(".explorer", {}, transport.node, story.node, el(".main", {}, viewport, el(".side", {}, curves.node)), legend);
document.body.append(root);
listenToKeys(root, send, transport.isPlaying);
root.focus({ preventScroll: true });

// With room for the longest narration, the picture below it stays still.
function makeRoomForStory() {
  story.node.style.minHeight = "";
  story.update(states.reduce((longest, each) => (each.description.length > longest.description.length ? each : longest)));
  story.node.style.minHeight = `${story.node.offsetHeight}px`;
  story.update(states[wanted]);
}
makeRoomForStory();
addEventListener("resize", makeRoomForStory);

// A picture holds only its changes, so the way to it leads from the last whole one.
async function show() {
  const index = wanted;
  const whole = frames.findLastIndex((frame, each) => frame.whole && each <= index);
  const first = whole <= painted && painted <= index ? painted + 1 : whole;
  const bitmaps = await Promise.all(frames.slice(first, index + 1).map(({ picture }) => decoded(bytes(picture))));
  for (const bitmap of bitmaps) paint(canvas, bitmap);
  painted = index;
  const status = { ...states[index], playing: timer !== null, speed };
  for (const part of [transport, story, key, curves]) part.update(status);
  const marked = status.layers.filter((layer) => layer.on && layer.mark && !layer.obstacle);
  legend.replaceChildren(...marked.map((layer) => el("span.field", { style: `--mark: ${layer.colour}` }, ...legendEntry(layer))));
  setText(detail, status.detail);
  [canvas.dataset.step, root.dataset.playing] = [status.step, status.playing];
}

let showing = show();
