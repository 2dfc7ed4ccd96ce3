// The recording, what is being shown of it, and helpers for drawing. Lengths are in mm and ages in ms.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const lastFrame = run.times.length - 1;
const shown = { frame: 0, robot: -1, space: run.robots[0].frame };

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const metres = (mm) => `${(mm / 1000).toFixed(3)} m`;
const duration = (ms) => (ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`);
const percent = (share) => `${(100 * share).toFixed(share > 0 && share < 0.1 ? 1 : 0)}%`;

// 1, 2 or 5 times a power of ten, and at least `value`.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value * (1 - 1e-9));
}

const oldestAge = roundUp(Math.max(50, 1000 * (run.summary.age?.p95 ?? 0)));
const AGE_RAMP = [[26, 166, 154], [240, 180, 41], [214, 57, 57]];

function ageColour(age) {
  const place = Math.min(Math.max(age / oldestAge, 0), 1) * (AGE_RAMP.length - 1);
  const low = Math.min(Math.floor(place), AGE_RAMP.length - 2);
  return `rgb(${AGE_RAMP[low].map((part, i) => Math.round(part + (place - low) * (AGE_RAMP[low + 1][i] - part)))})`;
}

function positionOf(robot, frame) {
  return robot.positions[3 * frame] === null ? null : robot.positions.slice(3 * frame, 3 * frame + 3);
}

function distanceBetween(a, b) {
  return Math.hypot(...a.slice(0, run.dimensions).map((value, axis) => value - b[axis]));
}

function decisionOf(robot, frame) {
  const row = robot.decisions?.[frame];
  if (!row) return null;
  const [status, reason, blocker] = row.slice(0, 3).map((number) => run.texts[number]);
  const barrier = row[4] === null ? null : row[4] / 1000;
  const [nominal, control] = row.slice(5).map((command) => (command.length && !command.includes(null) ? command : null));
  return { status, reason, blocker, shieldActed: row[3] === 1, barrier, nominal, control };
}

// The corners of the route that the robot had announced.
function routeOf(robot, frame) {
  const numbers = robot.routes?.findLast(([first]) => first <= frame)?.[1] ?? [];
  return Array.from({ length: numbers.length / 3 }, (_, i) => numbers.slice(3 * i, 3 * i + 3));
}

// Each neighbour that the robot knows of: its message's age, and how far off the prediction of it is.
function viewOf(robot, frame) {
  const numbers = robot.views?.[frame] ?? [];
  const view = [];
  for (let i = 0; i < numbers.length; i += 5) {
    const error = numbers[i + 2] === null ? null : numbers.slice(i + 2, i + 5);
    view.push({ neighbour: run.robots[numbers[i]], age: numbers[i + 1], error });
  }
  return view;
}

// A cleared canvas, sharp on any screen, in CSS pixels.
function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  return { pen, width, height };
}

// A null among the points lifts the pen.
function line(pen, points, style, width = 1, dashes = []) {
  pen.beginPath();
  points.forEach((point, i) => point && (points[i - 1] ? pen.lineTo(...point) : pen.moveTo(...point)));
  stroke(pen, style, width, dashes);
}

function circle(pen, [x, y], radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

function stroke(pen, style, width, dashes = []) {
  Object.assign(pen, { strokeStyle: style, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke();
}

function label(pen, text, x, y, align, style = colour("faint")) {
  Object.assign(pen, { textAlign: align, fillStyle: style });
  pen.fillText(text, x, y);
}

const shortName = (name, most) => (name.length > most ? `…${name.slice(1 - most)}` : name);
const tickText = (value) => String(Number(value.toPrecision(10)));
