// What lies over the picture: errors, notes, and what the kernel is busy with.

function alertsOverlay(model, send) {
  const text = el("span");
  const error = el(".error", { role: "alert" }, text, iconButton("close", "Dismiss", () => send("dismiss")));
  const [note, busy] = [el(".note", { hidden: true }), el(".busy", { role: "status" })];
  let [timer, isLate, isLost] = [null, false, false];
  function refresh() {
    setText(text, model.get("error"));
    setText(busy, isLost ? "" : model.get("busy") || (isLate ? "Waiting for the kernel" : ""));
    [error.hidden, busy.hidden] = [!text.textContent, !busy.textContent];
  }
  function awaitAnswer() {
    timer ??= setTimeout(() => {
      isLate = true;
      refresh();
    }, 1000);
  }
  function answered() {
    clearTimeout(timer);
    [timer, isLate] = [null, false];
    refresh();
  }
  function update(status) {
    setText(note, status.note);
    note.hidden = !status.note;
    answered();
  }
  function disconnect() {
    isLost = true;
    update({ note: "Disconnected: this view's kernel has ended. Run its notebook cell again." });
  }
  model.on("change:busy", refresh);
  model.on("change:error", answered);
  refresh();
  return { node: el(".alerts", {}, error, note, busy), update, awaitAnswer, disconnect };
}
