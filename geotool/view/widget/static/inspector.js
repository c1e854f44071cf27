// Lays the inspector out.

function layOut(root, model, send) {
  const [viewport, layers, style] = [viewportPanel(send), layersRow(send), styleRow(send)];
  const exporting = el(
    ".page",
    {},
    downloadSection(send, "What is on show", { html: "Report (HTML)", png: "Picture (PNG)" }),
    downloadSection(send, "The labels, improved if they have been", { txt: "Labels" }),
    el("p.aside", {}, "In Python, .improved is the improved partition, and .table() has the table."),
  );
  const panels = inspectorPanels(send, true, model.get("form").timed, { Export: exporting });
  const improve = el("button.action", { title: "Balance, connect and smooth the blocks, and show both" }, "Improve");
  improve.onclick = () => send("improve");
  panels.findings.append(improve);
  root.classList.add("gt-inspector");
  const rows = [panels.findings, el(".main", {}, viewport.node, panels.side), el(".row.settings", {}, layers.node, style.node)];
  listenToKeys(root, send);

  function update(status) {
    [improve.hidden, improve.disabled] = [!status.improvable, false];
    for (const part of [panels, layers, style, viewport]) part.update(status);
  }
  return { rows, viewport, update, expect: (action) => (improve.disabled ||= action === "improve") };
}
