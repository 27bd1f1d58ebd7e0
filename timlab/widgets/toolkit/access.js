// Gives ipywidgets' and bqplot's markup the names and states that Python has no way to set.

const SCROLLERS = ".timlab-scroll, .timlab-figure, .timlab-status, .timlab-listing pre";

function describeForScreenReaders(root) {
  const each = (selector, act) => root.querySelectorAll(selector).forEach(act);
  const set = (element, name, value) => element.getAttribute(name) === `${value}` || element.setAttribute(name, value);

  each(".widget-slider [role=slider]", (handle) => {
    set(handle, "aria-label", handle.closest(".widget-slider").querySelector("label").textContent.trim());
  });
  each(".widget-textarea textarea", (box) => set(box, "aria-label", box.labels[0]?.textContent.trim() || box.placeholder));
  each(".timlab-tabs > button", (tab) => set(tab, "aria-current", tab.classList.contains("timlab-current")));
  each(".timlab-fold > button", (heading) => {
    set(heading, "aria-expanded", heading.parentElement.classList.contains("timlab-unfolded"));
  });
  each(".timlab-banner", (banner) => set(banner, "aria-live", "assertive"));
  each(".widget-html:is(.timlab-answer, .timlab-status)", (text) => set(text, "aria-live", "polite"));
  each(".widget-html.timlab-heading p", (heading) => {
    set(heading, "role", "heading");
    set(heading, "aria-level", 2);
  });
  // A chart is two drawings, one over the other. It is read as one picture, by its title and axes.
  each(".bqplot.figure", (figure) => {
    const [axes, marks] = figure.querySelectorAll(":scope > svg");
    if (!marks) return;
    const title = figure.closest(".timlab-frame")?.querySelector(".timlab-heading")?.textContent.trim();
    const labels = [...figure.querySelectorAll(".axislabel")].map((label) => label.textContent).filter(Boolean);
    set(axes, "role", "img");
    set(axes, "aria-label", `Chart${title ? `: ${title}` : ""}${labels.length ? `. Its axes are ${labels.join(" and ")}` : ""}.`);
    set(marks, "aria-hidden", true);
  });
  // What scrolls must be within reach of the arrow keys.
  each(SCROLLERS, (box) => {
    const overflows = box.scrollWidth > box.clientWidth || box.scrollHeight > box.clientHeight;
    if (overflows && getComputedStyle(box).overflow !== "visible") set(box, "tabindex", 0);
    else box.removeAttribute("tabindex");
  });
}
