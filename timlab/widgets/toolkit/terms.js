// Lets each known term explain itself on hover, focus or tap. Only text nodes are split, so the
// page's text stays as it was, and nothing is ever read as HTML.

const PROSE = ".widget-html-content :is(p, li, summary), .timlab-table td:first-child";
const HEADINGS = "label.widget-label, .widget-checkbox label > span, .timlab-table th";
const LEFT_ALONE = "a, button, select, textarea, datalist, .timlab-title, .timlab-unlabelled, .timlab-plain";

function explainTerms(root, terms) {
  const finder = new RegExp(
    // A name in quotes is the user's, and is passed over.
    `(?<![\\p{L}\\d_-])(?:'[^']*'|${terms.map(({ pattern }) => `(${pattern})`).join("|")})(?![\\p{L}\\d_])`,
    "gu",
  );
  const tip = Object.assign(document.createElement("div"), { className: "timlab-tip", popover: "manual" });
  tip.setAttribute("role", "tooltip");
  const listening = new AbortController();
  let explained = null;

  function mark(block) {
    if (block.querySelector(".timlab-term") || block.closest(LEFT_ALONE)) return;
    const seen = new Set();
    for (let node of [...block.childNodes].filter((child) => child.nodeType === Node.TEXT_NODE)) {
      let passed = 0;
      for (const match of [...node.data.matchAll(finder)]) {
        const term = terms[match.slice(1).findIndex(Boolean)];
        if (!term || seen.has(term)) continue;
        seen.add(term);
        const word = node.splitText(match.index - passed);
        node = word.splitText(match[0].length);
        passed = match.index + match[0].length;
        const span = Object.assign(document.createElement("span"), { className: "timlab-term", term });
        word.replaceWith(span);
        span.append(word);
        span.setAttribute("aria-description", term.meaning);
        block.closest("label")?.control?.setAttribute("aria-description", term.meaning);
      }
    }
  }

  // Only a term's first use on the screen is underlined and stops the Tab key. In a label, the
  // focus of the label's own control does instead.
  function refresh() {
    root.querySelectorAll(`${PROSE}, ${HEADINGS}`).forEach(mark);
    const seen = new Set();
    for (const span of root.querySelectorAll(".timlab-term")) {
      const isFirst = !seen.has(span.term) && span.getClientRects().length > 0;
      if (isFirst) seen.add(span.term);
      span.toggleAttribute("data-first", isFirst);
      if (isFirst && !span.closest("label, summary")) span.tabIndex = 0;
      else if (span !== document.activeElement) span.removeAttribute("tabindex");
    }
    if (explained) place();
  }

  function show(span) {
    explained = span;
    tip.textContent = span.term.meaning;
    if (!tip.isConnected) document.body.append(tip);
    tip.togglePopover?.(true); // Above all else, so that no scrolling box can clip it.
    place();
  }

  function place() {
    const [word] = explained.getClientRects();
    if (!word) return hide();
    const { width, height } = tip.getBoundingClientRect();
    const fitsAbove = word.top - height > 8;
    tip.style.left = `${Math.max(8, Math.min(word.left, document.documentElement.clientWidth - width - 8))}px`;
    tip.style.top = `${fitsAbove ? word.top - height - 4 : word.bottom + 4}px`;
  }

  function hide() {
    explained = null;
    tip.remove();
  }

  const on = (target, type, act) => target.addEventListener(type, act, { capture: true, signal: listening.signal });
  const termAt = ({ target }) => (root.contains(target) ? target.closest(".timlab-term") : null);
  const isOver = (element, { clientX: x, clientY: y }) => {
    const { left, right, top, bottom } = element.getBoundingClientRect();
    return x >= left && x <= right && y >= top - 5 && y <= bottom + 5;
  };
  // The tip lets clicks through to what is under it, and so can't be the target of an event.
  on(document, "pointermove", (event) => {
    if (event.pointerType === "touch") return;
    const span = termAt(event);
    if (explained && isOver(tip, event)) return;
    if (span) show(span);
    else if (explained && explained !== document.activeElement) hide();
  });
  on(document, "pointerdown", (event) => termAt(event) || hide());
  on(root, "click", (event) => {
    const span = termAt(event);
    if (!span) return;
    // A tap on the word asks what it means, and shouldn't tick a box or bring up the keyboard.
    if (event.pointerType === "touch") event.preventDefault();
    show(span);
  });
  let cameByTab = false;
  on(document, "keydown", (event) => {
    cameByTab = event.key === "Tab";
    if (event.key !== "Shift") hide();
  });
  on(root, "focusin", (event) => {
    const span = termAt(event) ?? (cameByTab && event.target.labels?.[0]?.querySelector(".timlab-term"));
    cameByTab = false;
    if (span) show(span);
  });
  on(root, "focusout", hide);
  on(document, "scroll", () => explained && place());

  return {
    refresh,
    stop() {
      listening.abort();
      hide();
    },
  };
}
