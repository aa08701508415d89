// What the model makes of the wafer: its compression, the weights of the evidence, and the verdict.

function showGrid(root, grid) {
  root.querySelector(".grid-title").textContent = grid.title;
  root.querySelector(".grid-summary").textContent = grid.summary;
  root.querySelector(".retest").textContent = grid.advice;
  const cells = grid.cells.map((cell, index) => {
    const made = element("div", `cell ${cell.vote}`, cell.label);
    made.dataset.cell = index;
    made.setAttribute("role", "img");
    made.setAttribute("aria-label", cell.details.join(" "));
    if (cell.retest) made.append(element("b", "rank", String(cell.retest)));
    return withStyle(made, { "--expected": cell.expected ?? 0 });
  });
  withStyle(root.querySelector(".grid"), { "--size": grid.size }).replaceChildren(...cells);
}

// On the wafer: an outline around each telling cell, and a number on each cell to retest.
function showMarks(root, grid, weighing) {
  const marks = weighing.cells.map(({ cell, side }) => coverCell(element("div", `mark ${side}`), cell, grid.size));
  grid.cells.forEach(({ retest }, cell) => {
    if (!retest) return;
    marks.push(coverCell(element("div", "mark to-retest", element("b", "rank", String(retest))), cell, grid.size));
  });
  root.querySelector(".marks").replaceChildren(...marks);
}

function showWeights(root, weighing) {
  root.querySelector(".sides").hidden = !weighing.items.length;
  root.querySelector(".sides .rival").replaceChildren(element("i", "mark rival"), `for ${weighing.rival}`);
  root.querySelector(".sides .leader").replaceChildren(element("i", "mark leader"), `for ${weighing.leader}`);
  const rows = weighing.items.map(({ title, value, side, share }, index) => {
    const text = element("span", "name", title, " ", element("span", "note", value));
    const bar = withStyle(element("i", side), { width: `${50 * share}%` });
    const row = element("div", "weight", text, element("span", "balance", bar));
    row.dataset.weight = index;
    return row;
  });
  root.querySelector(".weights").replaceChildren(...(rows.length ? rows : [element("p", "weight note", weighing.otherwise)]));
}

function showVerdict(root, verdict) {
  const texts = {
    ".pattern": verdict.headline,
    ".confidence": verdict.confidence,
    ".verdict-basis": verdict.basis,
    ".runner-up": verdict.runnerUp,
    ".why h3": verdict.question,
    ".causes p": verdict.causes,
  };
  for (const [selector, text] of Object.entries(texts)) root.querySelector(selector).textContent = text;
  for (const [selector, sentences] of Object.entries({ ".review": verdict.review, ".why": verdict.reasons })) {
    root.querySelector(selector).hidden = !sentences.length;
    root.querySelector(`${selector} ul`).replaceChildren(...listItems(sentences));
  }
  root.querySelector(".causes").hidden = !verdict.causes;
  showClasses(root.querySelector(".classes"), verdict.classes);
}

// The rows stay from one stroke to the next, so that their bars glide.
function showClasses(list, classes) {
  while (list.children.length > classes.length) list.lastChild.remove();
  while (list.children.length < classes.length) {
    const track = element("span", "track", element("i", ""));
    list.append(element("div", "class", element("span", "name"), track, element("span", "chance")));
  }
  classes.forEach(({ name, colour, share, text, leads }, index) => {
    const row = withStyle(list.children[index], { "--colour": colour, "--share": share });
    row.classList.toggle("leads", leads);
    row.classList.toggle("slight", share < 0.001);
    row.firstChild.textContent = row.firstChild.title = name;
    row.lastChild.textContent = text;
  });
}

function coverCell(made, cell, size) {
  return cover(made, (cell % size) / size, Math.floor(cell / size) / size, 1 / size, 1 / size);
}
