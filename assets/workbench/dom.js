// Small helpers for building and placing elements. Text is only ever added as text, never parsed as HTML.

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function withStyle(made, properties) {
  for (const [name, value] of Object.entries(properties)) made.style.setProperty(name, value);
  return made;
}

// Lays an element over part of its parent, in shares of the parent's width and height.
function cover(made, left, top, width, height) {
  const shares = Object.entries({ left, top, width, height });
  return withStyle(made, Object.fromEntries(shares.map(([side, share]) => [side, `${100 * share}%`])));
}

// Where a pointer event lies on an element, from 0 to 1 along each side.
function placeOn(target, event) {
  const box = target.getBoundingClientRect();
  return { x: (event.clientX - box.left) / box.width, y: (event.clientY - box.top) / box.height };
}

function listItems(sentences) {
  return sentences.map((sentence) => element("li", "", sentence));
}
