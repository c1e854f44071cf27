// The picture, and the mouse on it.

const SIDES = ["x", "-x", "y", "-y", "z", "-z"];

function viewportPanel(send) {
  const [canvas, key, advice, detail] = [pictureCanvas(), colourKey(), el("span.advice"), el("span.detail")];
  const views = el("select", { ariaLabel: "View" });
  views.onchange = () => {
    send("view", { name: views.value });
    views.value = "";
  };
  const tools = el(
    ".tools",
    {},
    views,
    iconButton("home", "Reset the camera", () => send("home")),
    iconButton("expand", "Full screen", () =>
      document.fullscreenElement ? document.exitFullscreen() : node.closest(".gt-explorer").requestFullscreen(),
    ),
  );
  const node = el(".viewport", {}, canvas, tools, el(".hint", {}, advice, key.node, detail));
  let status = { size: [1, 1] };

  const pointed = (event) => pixelOf(event, canvas, status.size);

  function onGrip([x, y]) {
    const grip = status.block?.grip;
    return grip && Math.hypot(grip[0] - x, grip[1] - y) < 14;
  }

  let drag = null;
  const follow = throttled((held, [x, y]) => {
    if (held.action === "place") send("place", { x, y });
    else send(held.action, { right: x - held.last[0], down: y - held.last[1] });
    held.last = [x, y];
  });
  canvas.onpointerdown = (event) => {
    const start = pointed(event);
    const pans = status.flat || event.shiftKey || event.button !== 0;
    drag = { start, last: start, moved: false, action: onGrip(start) ? "place" : pans ? "pan" : "rotate" };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const [x, y] = pointed(event);
    canvas.style.cursor = onGrip([x, y]) ? "move" : "";
    if (!drag) return;
    drag.moved ||= Math.hypot(x - drag.start[0], y - drag.start[1]) > 3;
    if (drag.moved) follow(drag, [x, y]);
  };
  canvas.onpointerup = (event) => {
    if (drag && !drag.moved && event.button === 0) send("pick", { x: drag.start[0], y: drag.start[1] });
    drag = null;
  };
  canvas.onpointercancel = () => (drag = null);
  canvas.oncontextmenu = (event) => {
    event.preventDefault();
    event.stopPropagation();
  };

  // The wheel scrolls the notebook until the user has clicked into the explorer.
  let wheel = 0;
  const zoom = throttled(([x, y]) => {
    send("zoom", { factor: Math.exp(Math.max(-5, Math.min(5, -wheel / 400))), x, y });
    wheel = 0;
  });
  canvas.addEventListener(
    "wheel",
    (event) => {
      if (!event.ctrlKey && !node.closest(".gt-explorer").matches(":focus-within")) return;
      event.preventDefault();
      wheel += event.deltaY * (event.deltaMode ? 30 : 1);
      zoom(pointed(event));
    },
    { passive: false },
  );

  const resized = new ResizeObserver(
    throttled(() => {
      const [width, height] = [node.clientWidth, node.clientHeight];
      if (width >= 16 && height >= 16) send("resize", { width, height, density: devicePixelRatio });
    }),
  );
  resized.observe(node);

  function update(latest) {
    status = latest;
    const moves = status.flat ? "drag to pan" : "drag to turn, shift-drag to pan";
    setText(advice, status.block?.grip ? "Drag the large center to move it" : `Click a block, ${moves}, scroll to zoom`);
    setText(detail, status.detail);
    setChoices(views, [["", "view"], ["all", "everything"], ...(status.flat ? [] : SIDES.map((side) => [side, `from ${side}`]))]);
    views.firstChild.hidden = true;
    key.update(status);
  }
  return { node, canvas, update, remove: () => resized.disconnect() };
}
