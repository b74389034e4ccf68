"use strict";
// All text from the game reaches the page through textContent, never as markup.
const byId = (id) => document.getElementById(id);
const review = JSON.parse(byId("review").textContent);
const { rows, columns, positions, facts } = review;
const lastTurn = positions.length - 1;
const COLUMNS = "ABCDEFGHJKLMNOPQRSTUVWXYZ";
const NAMES = { B: "Black", W: "White" };
const GRAPH = { width: 560, height: 130, left: 38, margin: 8 };
let turn = 0; // the moves played
let shownChoice = null; // whose line is on the board

const place = (index) => [index % columns, Math.floor(index / columns)];
const vertex = (index) => (index === null ? "pass" : COLUMNS[place(index)[0]] + (rows - place(index)[1]));
const percent = (share) => `${Math.round(100 * share)}%`;
const result = (lead) => `${lead < 0 ? "W" : "B"}+${Math.abs(lead).toFixed(1)}`;
const other = (color) => (color === "B" ? "W" : "B");
const loss = (each) => `${each.pointsLost.toFixed(1)} points, ${percent(each.winRateLost)}`;

function draw(parent, kind, attributes, text = "") {
  const element = document.createElementNS(parent.namespaceURI, kind);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  parent.append(element);
}

function starLines(lines) {
  const near = lines >= 13 ? 3 : 2;
  return lines < 7 ? [] : [near, lines - 1 - near, ...(lines % 2 && lines > 13 ? [(lines - 1) / 2] : [])];
}

function drawGrid(board) {
  board.setAttribute("viewBox", `-1.4 -1.4 ${columns + 1.1} ${rows + 1.1}`);
  // A tall board is made narrower, so that it takes no more height than a square one.
  board.style.maxWidth = `${100 * Math.min((columns + 1.1) / (rows + 1.1), 1)}%`;
  for (let row = 0; row < rows; row++) {
    draw(board, "line", { x1: 0, x2: columns - 1, y1: row, y2: row });
    draw(board, "text", { x: -0.92, y: row }, rows - row);
  }
  for (let column = 0; column < columns; column++) {
    draw(board, "line", { x1: column, x2: column, y1: 0, y2: rows - 1 });
    draw(board, "text", { x: column, y: -0.92 }, COLUMNS[column]);
  }
  for (const cx of starLines(columns)) for (const cy of starLines(rows)) draw(board, "circle", { cx, cy, r: 0.09 });
}

function drawBoard() {
  const board = byId("board");
  const here = positions[turn];
  const mark = (index, kind, r, label = "") => {
    if (index === null) return;
    const [x, y] = place(index);
    draw(board, "circle", { cx: x, cy: y, r, class: kind });
    if (label) draw(board, "text", { x, y, class: `on-${kind}` }, label);
  };
  board.replaceChildren();
  drawGrid(board);
  [...here.stones].forEach((color, index) => color !== "." && mark(index, color, 0.48));
  if (turn > 0) mark(positions[turn - 1].move, "last", 0.24);
  if (shownChoice === null) {
    here.choices.forEach((choice, rank) => mark(choice.line[0], "choice", 0.36, "abcdefgh"[rank]));
    return;
  }
  const { line } = here.choices[shownChoice];
  // Where a line plays a point twice, the first stone is the one to show.
  for (let step = line.length - 1; step >= 0; step--) {
    mark(line[step], step % 2 ? other(here.color) : here.color, 0.48, step + 1);
  }
  if (here.severity) mark(here.move, "played", 0.42);
}

const graphX = (index) => GRAPH.left + ((GRAPH.width - GRAPH.left - GRAPH.margin) * index) / Math.max(lastTurn, 1);

function drawGraph(id, key, low, high, format) {
  const graph = byId(id);
  const { width, height, left, margin } = GRAPH;
  const y = (value) => margin + ((height - 2 * margin) * (high - value)) / (high - low);
  graph.replaceChildren();
  graph.setAttribute("viewBox", `0 0 ${width} ${height}`);
  for (const value of [low, (low + high) / 2, high]) {
    draw(graph, "line", { x1: left, x2: width - margin, y1: y(value), y2: y(value) });
    draw(graph, "text", { x: 0, y: y(value) + 4 }, format(value));
  }
  draw(graph, "polyline", { points: positions.map((each, index) => `${graphX(index)},${y(each[key])}`).join(" ") });
  for (const index of review.mistakes) {
    draw(graph, "circle", { cx: graphX(index + 1), cy: y(positions[index + 1][key]), r: 3 });
  }
  draw(graph, "line", { x1: graphX(turn), x2: graphX(turn), y1: 0, y2: height, class: "now" });
  graph.onclick = (event) => {
    const box = graph.getBoundingClientRect();
    const x = ((event.clientX - box.left) * width) / box.width;
    show(Math.round((x - graphX(0)) / (graphX(1) - graphX(0))));
  };
}

function fillList(id, items) {
  // The buttons are kept where they can be, so that the keyboard's focus is too.
  const list = byId(id);
  while (list.children.length > items.length) list.lastChild.remove();
  items.forEach(([text, isPressed, action], index) => {
    const button = list.children[index] ?? list.appendChild(document.createElement("button"));
    button.textContent = text;
    button.setAttribute("aria-pressed", isPressed);
    button.onclick = action;
  });
}

function describe() {
  const here = positions[turn];
  const before = positions[turn - 1];
  const outlook = `Black wins ${percent(here.winRate)}, ${result(here.lead)}.`;
  if (shownChoice !== null && here.severity) {
    return `In place of move ${turn + 1}, ${NAMES[here.color]} ${vertex(here.move)} (ringed), which loses ${loss(here)}.`;
  }
  if (!before) return `The start. ${outlook}`;
  const verdict = before.severity ? `: ${before.severity}, losing ${loss(before)}` : "";
  return `Move ${turn}, ${NAMES[before.color]} ${vertex(before.move)}${verdict}. ${outlook} ${before.habit}`.trim();
}

function show(newTurn, choice = null) {
  turn = Math.min(Math.max(newTurn || 0, 0), lastTurn);
  shownChoice = choice;
  const here = positions[turn];
  const reach = 5 * Math.ceil(Math.max(1, ...positions.map((each) => Math.abs(each.lead))) / 5);
  drawBoard();
  drawGraph("win-rate", "winRate", 0, 1, percent);
  drawGraph("lead", "lead", -reach, reach, String);
  byId("slider").value = turn;
  byId("status").textContent = describe();
  byId("comment").textContent = turn > 0 ? positions[turn - 1].comment : "";
  byId("choices-title").textContent = `${NAMES[here.color]} to play (figures for Black)`;
  fillList("choices", here.choices.map((each, rank) => [
    `${"abcdefgh"[rank]} ${vertex(each.line[0])}: ${percent(each.winRate)}, ${result(each.lead)}`,
    rank === choice,
    () => show(turn, rank === choice ? null : rank),
  ]));
  if (!review.mistakes.length) return;
  fillList("mistakes", review.mistakes.map((index) => {
    const each = positions[index];
    const text = `${index + 1}. ${each.color} ${vertex(each.move)} loses ${loss(each)}; try ${vertex(each.choices[0].line[0])}`;
    return [text, index === turn && choice === 0, () => show(index, 0)];
  }));
}

const player = (color) => [facts[`P${color}`] || NAMES[color], facts[`${color}R`]].filter(Boolean).join(" ");
document.title = byId("players").textContent = `${player("B")} (Black) against ${player("W")} (White)`;
byId("facts").textContent = [facts.EV, facts.DT, `komi ${review.komi}`, facts.RE].filter(Boolean).join(" \u00b7 ");
byId("method").textContent = review.method;
if (!review.mistakes.length) byId("mistakes").textContent = "None found.";
byId("slider").max = lastTurn;
byId("slider").oninput = (event) => show(Number(event.target.value));
const STEPS = { first: -Infinity, back: -1, forward: 1, last: Infinity };
const KEYS = { Home: "first", ArrowLeft: "back", ArrowRight: "forward", End: "last" };
for (const [id, step] of Object.entries(STEPS)) byId(id).onclick = () => show(turn + step);
document.onkeydown = (event) => {
  if (!KEYS[event.key] || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  show(turn + STEPS[KEYS[event.key]]);
};
show(0);
