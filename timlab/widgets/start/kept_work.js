// Lends its place to the offer of recovered work, which toolkit/recovery.js makes.

function lend(place) {
  window.timlabOfferPlace = place;
  document.dispatchEvent(new Event("timlab-offer-place"));
}

function render({ el }) {
  const none = document.createElement("p");
  none.textContent = "If you close this page without saving, the browser keeps your work and offers it here.";
  el.append(none);
  lend(el);
  return () => window.timlabOfferPlace === el && lend(null);
}

export default { render };
