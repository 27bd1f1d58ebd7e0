function render({ model, el }) {
  // Every view of this widget hears the reply; the ticket says which one asked.
  let ticket = null;
  let chunks = [];
  const button = document.createElement("button");
  button.className = "jupyter-button timlab-button";
  button.textContent = model.get("label");
  button.addEventListener("click", () => {
    ticket = Math.random().toString(36);
    chunks = [];
    model.send({ ticket });
  });
  model.on("msg:custom", (message, buffers) => {
    if (message.ticket !== ticket) return;
    chunks.push(buffers[0]);
    if (!message.last) return;
    const href = URL.createObjectURL(new Blob(chunks));
    Object.assign(document.createElement("a"), { href, download: message.name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    chunks = [];
  });
  el.append(button);
}

export default { render };
