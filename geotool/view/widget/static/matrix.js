// The traffic between blocks: a row for each sender, and a column for each receiver.

const FEWEST_IN_VIEW = 8; // blocks
const REACH = 5; // pixels around the pointer in which a message is found

function trafficMatrix(send) {
  const canvas = el("canvas", { role: "img", ariaLabel: "Traffic between blocks" });
  const [tip, least, most, ramp] = [el("span.tip"), el("b"), el("b"), el("i.bar")];
  const [closer, farther] = [iconButton("plus", "Fewer blocks", () => zoom(2)), iconButton("minus", "More blocks", () => zoom(1 / 2))];
  const help = "The values that the block of each row sends to the block of each column. Squares outline the groups of a hierarchy.";
  const heading = el(".heading", { title: help }, el("span.key", {}, "traffic", least, ramp, most), closer, farther);
  const node = el(".matrix", {}, heading, el(".square", {}, canvas, tip));
  let [traffic, groups, k, selected] = [null, [], 0, null];
  let view = { left: 0, top: 0, span: 0 }; // in blocks
  let frame = { left: 0, top: 0, side: 1 }; // in pixels

  function look(left, top, span) {
    const within = (start) => Math.max(0, Math.min(start, k - span));
    view = { left: within(left), top: within(top), span };
    [closer.disabled, farther.disabled] = [span <= FEWEST_IN_VIEW, span >= k];
    draw();
  }

  // Magnifies around a place, or else brings the selected block to the middle.
  function zoom(factor, place) {
    const span = Math.min(k, Math.max(FEWEST_IN_VIEW, Math.round(view.span / factor)));
    const middles = [view.left, view.top].map((start) => (selected === null ? start + view.span / 2 : selected + 0.5) - span / 2);
    const around = place?.map((at, axis) => at - ((at - [view.left, view.top][axis]) * span) / view.span);
    look(...(around ?? middles).map(Math.round), span);
  }

  function draw() {
    if (!traffic || !canvas.offsetParent) return;
    const [pen, style] = [canvas.getContext("2d"), getComputedStyle(canvas)];
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `11px ${style.fontFamily}`;
    const left = Math.ceil(pen.measureText(k - 1).width) + 5;
    frame = { left, top: 1, side: Math.max(1, Math.min(width - left - 1, height - 15)) };
    const pitch = frame.side / view.span;
    const [x, y] = [(block) => left + (block - view.left) * pitch, (block) => frame.top + (block - view.top) * pitch];
    [pen.fillStyle, pen.strokeStyle] = [style.color, style.color];
    drawTicks(pen, x, y, pitch);
    pen.save();
    pen.beginPath();
    pen.rect(left, frame.top, frame.side, frame.side);
    pen.clip();
    pen.globalAlpha = 0.06;
    pen.fillRect(left, frame.top, frame.side, frame.side);
    if (selected !== null) {
      const thickness = Math.max(pitch, 3);
      [pen.globalAlpha, pen.fillStyle] = [0.35, style.getPropertyValue("--accent")];
      pen.fillRect(left, y(selected + 0.5) - thickness / 2, frame.side, thickness);
      pen.fillRect(x(selected + 0.5) - thickness / 2, frame.top, thickness, frame.side);
    }
    pen.globalAlpha = 1;
    drawMessages(pen, x, y, pitch);
    drawGroups(pen, x, y, pitch);
    pen.restore();
  }

  function drawTicks(pen, x, y, pitch) {
    const steps = [1, 10, 100, 1000, 1e4, 1e5, 1e6].flatMap((power) => [power, 2 * power, 5 * power]);
    const step = steps.find((each) => each * pitch >= frame.left + 4);
    for (let block = Math.ceil(view.left / step) * step; block < view.left + view.span && x(block + 0.5) + frame.left / 2 < canvas.clientWidth; block += step) {
      Object.assign(pen, { textAlign: "center", textBaseline: "top" }).fillText(block, x(block + 0.5), frame.top + frame.side + 3);
    }
    for (let block = Math.ceil(view.top / step) * step; block < view.top + view.span; block += step) {
      Object.assign(pen, { textAlign: "right", textBaseline: "middle" }).fillText(block, frame.left - 4, Math.max(y(block + 0.5), 6));
    }
  }

  function drawMessages(pen, x, y, pitch) {
    const { senders, receivers, values, ramp: colours } = traffic;
    const [low, range, size] = [values[0], values.at(-1) - values[0], pitch > 6 ? pitch - 1 : Math.max(pitch, 1.5)];
    values.forEach((value, index) => {
      pen.fillStyle = colours[Math.round((range ? (value - low) / range : 0.5) * (colours.length - 1))];
      pen.fillRect(x(receivers[index] + 0.5) - size / 2, y(senders[index] + 0.5) - size / 2, size, size);
    });
  }

  function drawGroups(pen, x, y, pitch) {
    groups.forEach((sizes, depth) => {
      pen.lineWidth = depth ? 0.6 : 1.2;
      let first = 0;
      for (const size of sizes) {
        if (size * pitch >= 3) pen.strokeRect(x(first), y(first), size * pitch, size * pitch);
        first += size;
      }
    });
  }

  function placeOf(event) {
    const [box, blocksPerPixel] = [canvas.getBoundingClientRect(), view.span / frame.side];
    return [view.left + (event.clientX - box.left - frame.left) * blocksPerPixel, view.top + (event.clientY - box.top - frame.top) * blocksPerPixel];
  }

  // Returns the sender, receiver and amount under the pointer; among tiny squares, the nearest message.
  function pointedAt(event) {
    const [column, row] = placeOf(event);
    if (Math.max(column - view.left, row - view.top) >= view.span || column < view.left || row < view.top) return null;
    const { senders, receivers, values } = traffic;
    const pitch = frame.side / view.span;
    let [found, nearest] = [[Math.floor(row), Math.floor(column), 0], pitch > REACH ? 0.5 : REACH / pitch];
    values.forEach((value, index) => {
      const distance = Math.max(Math.abs(receivers[index] + 0.5 - column), Math.abs(senders[index] + 0.5 - row));
      if (distance <= nearest) [found, nearest] = [[senders[index], receivers[index], value], distance];
    });
    return found;
  }

  let drag = null;
  canvas.onpointerdown = (event) => {
    drag = { event, view, moved: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const [sender, receiver, value] = pointedAt(event) ?? [];
    const amount = value || traffic.count === traffic.values.length ? formatted(value ?? 0) : `at most ${formatted(traffic.values[0])}`;
    setText(tip, sender === undefined ? "" : `${sender} sends ${amount} to ${receiver}`);
    if (!drag) return;
    const [right, down] = [event.clientX - drag.event.clientX, event.clientY - drag.event.clientY];
    const blocks = (pixels) => Math.round((pixels * view.span) / frame.side);
    drag.moved ||= Math.hypot(right, down) > 3;
    if (drag.moved) look(drag.view.left - blocks(right), drag.view.top - blocks(down), view.span);
  };
  canvas.onpointerup = (event) => {
    if (drag && !drag.moved) send("show", { selected: pointedAt(event)?.[0] ?? null });
    drag = null;
  };
  canvas.onwheel = (event) => {
    if (!event.ctrlKey && !node.closest(".gt-explorer").matches(":focus-within")) return;
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, placeOf(event));
  };
  new ResizeObserver(draw).observe(canvas);

  function update({ blocks, block, style }) {
    const isNew = (blocks?.traffic ?? null) !== traffic || (blocks && blocks.groups !== groups);
    const isOther = (block?.number ?? null) !== selected;
    if (!isNew && !isOther && node.dataset.theme === style.theme) return;
    [traffic, selected, node.dataset.theme] = [blocks?.traffic ?? null, block?.number ?? null, style.theme];
    node.hidden = !traffic;
    if (!traffic) return;
    const before = k;
    [groups, k] = [blocks.groups, blocks.columns[0].values.length];
    setText(least, formatted(traffic.values[0] ?? 0));
    setText(most, formatted(traffic.values.at(-1) ?? 0));
    ramp.style.background = `linear-gradient(to right, ${traffic.ramp})`;
    heading.title = help + (traffic.count > traffic.values.length ? ` Only the largest ${formatted(traffic.values.length)} of ${formatted(traffic.count)} messages are drawn.` : "");
    canvas.dataset.selected = selected ?? "";
    const isOutOfSight = isOther && selected !== null && (selected < view.top || selected >= view.top + view.span);
    if (k !== before) look(0, 0, k);
    else if (isOutOfSight) zoom(1);
    else draw();
  }
  return { node, update };
}
