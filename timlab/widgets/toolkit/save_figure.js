// bqplot's own export keeps the page's style sheets and theme variables, which no editor resolves.
const KEPT = [
  "fill", "fill-opacity", "stroke", "stroke-width", "stroke-opacity", "stroke-dasharray", "opacity",
  "font-size", "font-family", "font-weight", "text-anchor", "dominant-baseline", "display",
  "visibility", "shape-rendering", "image-rendering", "stop-color",
];
const SVG = "http://www.w3.org/2000/svg";
const TITLE = 28;
const LINE = 14;

function element(name, attributes) {
  const made = document.createElementNS(SVG, name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}

function styledCopy(source) {
  const copy = source.cloneNode(true);
  const copies = [...copy.querySelectorAll("*")];
  source.querySelectorAll("*").forEach((node, i) => {
    const style = getComputedStyle(node);
    for (const key of KEPT) {
      // A gradient is found by its id, and its computed value would name this page.
      if (!style.getPropertyValue(key).includes("url(")) copies[i].style.setProperty(key, style.getPropertyValue(key));
    }
  });
  return [...copy.childNodes];
}

function wrapped(text, letters) {
  const lines = [];
  for (const word of text.split(/\s+/).filter(Boolean)) {
    if (lines.length && lines.at(-1).length + word.length < letters) lines[lines.length - 1] += ` ${word}`;
    else lines.push(word);
  }
  return lines;
}

function standalone(frame, title) {
  // The axes are in one SVG, and the marks in another over it.
  const layers = [...frame.querySelectorAll(".bqplot.figure > svg")];
  const { width, height } = layers[0].getBoundingClientRect();
  const page = getComputedStyle(frame);
  const caption = wrapped([...frame.querySelectorAll(".timlab-hint p")].map((p) => p.textContent).join(" "), width / 6);
  const whole = element("svg", { width, height: height + TITLE + LINE * caption.length + 6 });
  const paper = page.getPropertyValue("--jp-layout-color1").trim() || "white";
  const heading = element("text", { x: 8, y: 19, fill: page.color, "font-size": 14, "font-family": "sans-serif" });
  heading.textContent = title;
  const body = element("g", { transform: `translate(0 ${TITLE})` });
  body.append(...layers.flatMap(styledCopy));
  whole.append(element("rect", { width: "100%", height: "100%", fill: paper }), heading, body);
  caption.forEach((line, n) => {
    const y = TITLE + height + LINE * (n + 0.8);
    const text = element("text", { x: 8, y, fill: page.color, "font-size": 11, "font-family": "sans-serif" });
    text.textContent = line;
    whole.append(text);
  });
  return new Blob([new XMLSerializer().serializeToString(whole)], { type: "image/svg+xml" });
}

async function rasterised(svg) {
  const image = Object.assign(new Image(), { src: URL.createObjectURL(svg) });
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), { width: 3 * image.width, height: 3 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

function render({ el }) {
  el.classList.add("timlab-save-figure");
  for (const format of ["SVG", "PNG"]) {
    const button = Object.assign(document.createElement("button"), { textContent: format, title: `Download this figure as ${format}` });
    button.addEventListener("click", async () => {
      const frame = el.closest(".timlab-frame");
      const title = frame.querySelector(".timlab-heading").textContent.trim();
      const svg = standalone(frame, title);
      const href = URL.createObjectURL(format === "SVG" ? svg : await rasterised(svg));
      const stem = title.toLowerCase().match(/[\p{L}\p{N}]+/gu)?.slice(0, 8).join("-") ?? "figure";
      Object.assign(document.createElement("a"), { href, download: `${stem}.${format.toLowerCase()}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    });
    el.append(button);
  }
}

export default { render };
