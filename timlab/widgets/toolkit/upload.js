function render({ model, el }) {
  const only = model.get("only");
  const input = Object.assign(document.createElement("input"), {
    type: "file",
    hidden: true,
    multiple: model.get("multiple"),
    webkitdirectory: only.length > 0,
  });
  const button = document.createElement("button");
  button.className = "jupyter-button timlab-button";
  button.textContent = model.get("label");
  button.addEventListener("click", () => input.click());

  input.addEventListener("change", async () => {
    const chosen = [...input.files];
    if (!chosen.length) return;
    const files = only.length
      ? chosen.filter((file) => only.includes(file.name.toLowerCase()))
      : chosen;
    const summary = {
      name: chosen[0].webkitRelativePath.split("/")[0] || chosen.map((f) => f.name).join(", "),
      files: files.map((file) => [file.name, file.size]),
    };
    const whole = new Blob(files);
    const step = model.get("chunk");
    button.disabled = true;
    try {
      // A file over the limit isn't sent; the kernel refuses it from the summary.
      for (let at = 0; at < whole.size && whole.size <= model.get("limit"); at += step) {
        const chunk = await whole.slice(at, at + step).arrayBuffer();
        model.send({ type: "chunk", first: at === 0 }, undefined, [chunk]);
      }
      model.send({ type: "done", ...summary });
    } catch {
      model.send({ type: "failed", ...summary });
    } finally {
      button.disabled = false;
      input.value = ""; // So that the same file can be chosen again, once corrected.
    }
  });
  el.append(button, input);
}

export default { render };
