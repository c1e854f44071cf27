// Connects a view to its kernel; `layOut` is the explorer's or the inspector's.
// All state lives in the kernel; this side shows it and sends actions.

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
      if (status) view.expect?.(action, status);
    }
    const alerts = alertsOverlay(model, send);
    const form = model.get("form");
    const view = layOut(root, model, send);
    const { viewport } = view;
    viewport.node.append(alerts.node);
    root.append(el(".inner", {}, ...view.rows));
    root.classList.toggle("gt-fits", form.fits);
    root.style.setProperty("--height", `${form.height}px`);
    host.append(root);

    function show(latest) {
      status = latest;
      view.update(status);
      alerts.update(status);
      for (const name of ["playing", "settled"]) {
        if (root.dataset[name] !== String(status[name])) root.dataset[name] = status[name];
      }
    }

    // The kernel sends the next frame only when it hears that this one is shown.
    let [shown, showing] = [null, Promise.resolve()];
    async function take({ number, whole, state, picture }) {
      if (!whole && shown !== number - 1) return send("resend");
      if (picture) paint(viewport.canvas, await decoded(picture));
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
      if (!root.matches(":focus-within, :hover")) return; // another view of this widget asked
      const href = URL.createObjectURL(new Blob([data]));
      el("a", { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    });

    // A widget that was saved with its notebook has no kernel, and leaves its place to the picture.
    root.hidden = !isConnected;
    root.classList.toggle("gt-live", isConnected);
    receive();
    Promise.resolve(view.ready).then(() => {
      if (!root.isConnected) return;
      if (status?.playing) root.scrollIntoView({ block: "nearest" });
      send("ready");
    });

    function disconnect() {
      isConnected = false;
      if (status) show({ ...status, playing: false });
      alerts.disconnect();
      for (const part of root.querySelectorAll(".gt-transport, .gt-findings button, .gt-layers, .gt-settings, .gt-tools, .gt-page :is(button, input, select)")) {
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
      viewport.remove();
      view.remove?.();
    };
  },
};
