// Builds elements. Text only ever enters the page as text nodes, so a name cannot become markup.

/** @typedef {Record<string, string | number>} Attributes */
/** @typedef {Node | string} Content */

/**
 * @template {Element} T
 * @param {T} element
 * @param {Attributes} attributes
 * @param {Content[]} children
 */
function furnish(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/** @type {(tag: string, attributes?: Attributes, ...children: Content[]) => HTMLElement} */
export const html = (tag, attributes = {}, ...children) =>
  furnish(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: Content[]) => SVGElement} */
export const svg = (tag, attributes = {}, ...children) =>
  furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/** @param {number} index */
export const seriesColour = (index) => `var(--series-${index % 8})`;

/** @typedef {{ name: string, colour: string, dashed?: boolean }} Key */

/** @param {Key} key */
export function keyed({ name, colour, dashed }) {
  const swatch = html("span", {
    class: dashed ? "swatch dashed" : "swatch",
    style: `color:${colour}`,
  });
  return html("span", { title: name }, swatch, html("bdi", {}, name));
}

/** @param {Key[]} keys */
export const legend = (keys) => html("div", { class: "legend" }, ...keys.map(keyed));

/**
 * @param {Content[]} headings
 * @param {Content[][]} rows
 */
export function table(headings, rows) {
  const head = html("tr", {}, ...headings.map((heading) => html("th", { scope: "col" }, heading)));
  const body = rows.map((row) => html("tr", {}, ...row.map((cell) => html("td", {}, cell))));
  return html("table", {}, html("thead", {}, head), html("tbody", {}, ...body));
}

/**
 * @param {string} text
 * @param {string} purpose
 * @param {() => void} action
 */
export function link(text, purpose, action) {
  const button = html("button", { type: "button", title: `${purpose}: ${text}` }, text);
  button.addEventListener("click", action);
  return button;
}

/**
 * Replaces what `parent` holds, and leaves the keyboard on the button in the same place.
 * @param {HTMLElement} parent
 * @param {Content} content
 */
export function refill(parent, content) {
  const buttons = () => [...parent.querySelectorAll("button")];
  const focused = buttons().findIndex((button) => button === document.activeElement);
  parent.replaceChildren(content);
  buttons()[focused]?.focus({ preventScroll: true });
}

/**
 * @param {string} text Nothing hides the tooltip.
 * @param {MouseEvent} event
 */
export function showTooltip(text, event) {
  const tooltip = byId("tooltip");
  tooltip.textContent = text;
  tooltip.hidden = text === "";
  const left = Math.min(event.clientX + 14, innerWidth - tooltip.offsetWidth - 24);
  const top = Math.min(event.clientY + 14, innerHeight - tooltip.offsetHeight - 8);
  tooltip.style.left = `${Math.max(0, left)}px`;
  tooltip.style.top = `${Math.max(0, top)}px`;
}
