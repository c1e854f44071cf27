// Puts the explorer together. All state lives in the kernel; this side shows it and sends actions.

export default {
  render({ model, el: host }) {
    const root = el(".explorer");
    let [status, isConnected] = [null, hasKernel(host)];
    function tell(message) {
      try {
        if (isConnected) model.send(message);
      } catch {
        disconnect(); // a kernel that was shut down announces nothing
      }
    }
    function send(action, values = {}) {
      tell({ action, values });
      alerts.awaitAnswer();
      // A long step may come before the next frame, and the user must be able to pause it.
      if (status && ["play", "finish"].includes(action)) transport.update({ ...status, playing: true });
    }
    const alerts = alertsOverlay(model, send);
    const form = model.get("form");
    const [main, ...tuned] = form.parameters;
    const parameters = parameterControls(main.fields, send);
    const [transport, story, layers, style] = [transportRow(send, true), storyRow(), layersRow(send), styleRow(send)];
    const [block, tuning, exporting, stage] = [blockPage(send), tuningPage(tuned, send), exportPage(send), stagePanel(send)];
    const curves = curvesPanel(form, model.get("bokeh"), (step) => send("goto", { step }));
    const side = sidePanel({ Curves: curves.node, Block: block.node, Tuning: tuning.node, Export: exporting.node }, curves.redraw);
    const fields = main.fields.map(({ name, label, help }) => labelled(label, parameters.controls[name], help));
    stage.node.append(alerts.node);
    root.append(
      transport.node,
      story.node,
      el(".main", {}, stage.node, side.node),
      layers.node,
      el(".row.settings", {}, el("span.group", {}, ...fields), style.node),
    );
    root.classList.toggle("gt-paired", form.paired);
    root.style.setProperty("--height", form.fits ? `clamp(260px, 100vh - 335px, ${form.height}px)` : `${form.height}px`);
    listenToKeys(root, send, transport.isPlaying);
    host.append(root);

    let selected;
    function update() {
      const now = status.block?.number;
      if (now !== selected && (now !== undefined || side.current() === "Block")) side.open(now === undefined ? "Curves" : "Block");
      selected = now;
      for (const part of [transport, story, alerts, layers, style, parameters, block, tuning, exporting, stage, curves]) part.update(status);
      Object.assign(root.dataset, { playing: status.playing, settled: status.settled });
    }
    // Text takes the browser longer than the picture does, and nobody reads it that fast.
    const updateSoon = throttled(() => isConnected && update(), 200);
    function show(latest) {
      const isSteady = status?.playing && latest.playing && latest.speed > 10;
      status = latest;
      stage.canvas.dataset.step = status.step;
      if (isSteady) updateSoon();
      else update();
    }

    // The kernel sends the next frame only when it hears that this one is shown.
    let [shown, showing] = [null, Promise.resolve()];
    async function take({ number, whole, state, picture }) {
      if (!whole && shown !== number - 1) return send("resend");
      if (picture) paint(stage.canvas, await decoded(picture));
      shown = number;
      tell({ geotool_shown: number });
      if (isConnected) show(patched(status, state));
    }
    const receive = () => {
      const frame = model.get("frame");
      showing = showing.then(() => take(frame)).catch(console.error);
    };
    model.on("change:frame", receive);
    model.on("msg:custom", ({ name }, [data]) => {
      if (!root.matches(":focus-within, :hover")) return; // another view of this explorer asked
      const href = URL.createObjectURL(new Blob([data]));
      el("a", { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    });

    // A widget that was saved with its notebook has no kernel, and leaves its place to the picture.
    root.hidden = !isConnected;
    root.classList.toggle("gt-live", isConnected);
    receive();
    curves.ready.then(() => {
      if (!root.isConnected) return;
      if (status?.playing) root.scrollIntoView({ block: "nearest" });
      send("ready");
    });

    function disconnect() {
      isConnected = false;
      if (status) show({ ...status, playing: false });
      alerts.disconnect();
      for (const part of root.querySelectorAll(".gt-transport, .gt-layers, .gt-settings, .gt-tools, .gt-page :is(button, input, select)")) {
        part.inert = true;
      }
    }
    model.on("comm_live_update", disconnect);

    // No event tells of a new theme in every front end, so the page's colour is watched.
    let dark = null;
    function watchTheme() {
      if (!root.isConnected || dark === isDark(root)) return;
      dark = isDark(root);
      root.style.colorScheme = dark ? "dark" : "light";
      send("theme", { name: dark ? "dark" : "light" });
    }
    const watcher = setInterval(watchTheme, 300);
    requestAnimationFrame(watchTheme);

    return () => {
      clearInterval(watcher);
      stage.remove();
      curves.remove();
    };
  },
};
