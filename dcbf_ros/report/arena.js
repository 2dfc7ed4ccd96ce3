// The fleet, from above (up = 1) or from the side (up = 2).

const TRAIL_SECONDS = 4;
const COMMAND_SECONDS = 2;
const extents = new Map();

// Numbered robots of one family are marked by their number alone, which fits inside the body.
const families = new Set(run.robots.map(({ name }) => name.match(/^(.*?)\d+$/)?.[1] ?? null));
const [family] = families.size === 1 ? families : [];
const tags = new Map(run.robots.map((robot) => [robot, robot.name.slice(family?.length ?? 0)]));

const visibleRobots = () => run.robots.filter((robot) => robot.frame === shown.space);
const visibleFloor = () => run.floors.find((floor) => floor.space === shown.space);

// The box that holds every position and goal, and the walls near them, in the frame shown.
function extent() {
  if (!extents.has(shown.space)) {
    const low = [Infinity, Infinity, Infinity];
    const high = low.map((value) => -value);
    for (const robot of visibleRobots()) {
      [...robot.positions, ...robot.goals.flatMap(([, goal]) => goal)].forEach((value, i) => {
        if (value === null) return;
        low[i % 3] = Math.min(low[i % 3], value - (robot.radius ?? 0));
        high[i % 3] = Math.max(high[i % 3], value + (robot.radius ?? 0));
      });
    }
    for (const corner of visibleFloor()?.frame ?? []) {
      corner.forEach((value, axis) => {
        low[axis] = Math.min(low[axis], value);
        high[axis] = Math.max(high[axis], value);
      });
    }
    extents.set(shown.space, low[0] <= high[0] ? { low, high } : { low: [0, 0, 0], high: [0, 0, 0] });
  }
  return extents.get(shown.space);
}

function projection(canvas, up) {
  const { low, high } = extent();
  const { clientWidth: width, clientHeight: height } = canvas;
  const fit = (pixels, axis) => Math.max(pixels - 64, 1) / Math.max(high[axis] - low[axis], 500);
  const scale = Math.min(fit(width, 0), fit(height, up));
  const middle = low.map((value, axis) => (value + high[axis]) / 2);
  const place = (point) => [width / 2 + scale * (point[0] - middle[0]), height / 2 - scale * (point[up] - middle[up])];
  return { scale, middle, place, size: (robot) => Math.max(robot.radius ? scale * robot.radius : 9, 3) };
}

function drawGrid({ pen, width, height }, { scale, middle, place }, up) {
  const spacing = roundUp(60 / scale);
  for (const [axis, pixels] of [[0, width], [up, height]]) {
    const reach = (pixels / 2 - 22) / scale;
    for (let i = Math.ceil((middle[axis] - reach) / spacing); i * spacing < middle[axis] + reach; i++) {
      const [x, y] = place(middle.map((value, other) => (other === axis ? i * spacing : value)));
      line(pen, axis ? [[30, y], [width, y]] : [[x, 0], [x, height - 16]], colour("grid"));
      label(pen, tickText((i * spacing) / 1000), ...(axis ? [0, y, "left"] : [x, height - 6, "center"]));
    }
  }
  label(pen, `${"xyz"[up]} (m)`, 0, 6, "left");
}

function drawFloor({ pen, width, height }, { scale, place }) {
  const floor = visibleFloor();
  if (!floor?.picture.complete) return;
  const [x, y] = floor.step.map((length) => scale * length);
  pen.save();
  pen.beginPath();
  pen.rect(30, 14, width - 30, height - 30); // clear of the axes' labels
  pen.clip();
  pen.transform(x, -y, -y, -x, ...place(floor.corner));
  pen.imageSmoothingEnabled = Math.hypot(x, y) < 1;
  pen.drawImage(floor.picture, 0, 0);
  pen.restore();
}

// A ring, and a dotted line to the robot that it gives way to.
function drawYielding(pen, { place, size }, robot) {
  const decision = decisionOf(robot, shown.frame);
  const here = positionOf(robot, shown.frame);
  if (!here || decision?.status !== "yielding") return;
  const other = visibleRobots().find(({ name }) => name === decision.blocker);
  const there = other && positionOf(other, shown.frame);
  if (there) line(pen, [place(here), place(there)], colour("yield"), 3, [2, 5]);
  circle(pen, place(here), size(robot) + 7.5);
  stroke(pen, colour("yield"), 3);
}

function drawTrailAndGoal(pen, { place }, robot, chosen) {
  const trail = [];
  for (let frame = shown.frame; frame >= 0; frame--) {
    if (!chosen && run.times[shown.frame] - run.times[frame] > (robot.decisions ? TRAIL_SECONDS : Infinity)) break;
    const position = positionOf(robot, frame);
    trail.push(position && place(position));
  }
  const style = colour(chosen ? "accent" : "faint");
  pen.globalAlpha = chosen ? 0.7 : 0.35;
  line(pen, trail, style, 1.5);
  pen.globalAlpha = chosen ? 1 : 0.7;
  const goal = robot.goals.findLast(([frame]) => frame <= shown.frame);
  if (goal) {
    const [x, y] = place(goal[1]);
    line(pen, [[x - 4, y - 4], [x + 4, y + 4], null, [x - 4, y + 4], [x + 4, y - 4]], style, 1.5);
  }
  pen.globalAlpha = 1;
}

function drawRoute(pen, { place }, robot, chosen) {
  pen.globalAlpha = chosen ? 1 : shown.robot < 0 ? 0.7 : 0.35;
  line(pen, routeOf(robot, shown.frame).map(place), colour("route"), chosen ? 3 : 2, [7, 4]);
  pen.globalAlpha = 1;
}

// Where the shield had to allow for the blocker's body to be.
function drawReach({ pen, width, height }, { scale, place }, robot) {
  const reach = robot.reaches?.[shown.frame];
  if (!reach || reach.includes(null)) return;
  const [tail, head] = [reach.slice(0, 3), reach.slice(3, 6)].map(place);
  const radius = Math.min(scale * reach[6], 10 * (width + height)); // a long silence can make it any size
  const across = Math.atan2(head[1] - tail[1], head[0] - tail[0]) + Math.PI / 2;
  pen.beginPath();
  pen.arc(...tail, radius, across, across + Math.PI);
  pen.arc(...head, radius, across + Math.PI, across);
  pen.closePath();
  Object.assign(pen, { globalAlpha: 0.14, fillStyle: colour("shield") });
  pen.fill();
  pen.globalAlpha = 1;
  stroke(pen, colour("shield"), 1);
}

// Where a command would take the robot if it were held. The paper's car is given an acceleration, and has no line.
function pathUnder(robot, command) {
  const points = [positionOf(robot, shown.frame)];
  if (!points[0] || !command || robot.dynamics === "dubins") return [];
  const step = COMMAND_SECONDS / 20;
  for (let i = 0; i < 20; i++) {
    const heading = (robot.yaws?.[shown.frame] + (i + 0.5) * step * command[1]) / 1000;
    const velocity = robot.dynamics === "unicycle" ? [Math.cos, Math.sin].map((f) => command[0] * f(heading)) : command;
    points.push(points[i].map((value, axis) => value + step * (velocity[axis] ?? 0)));
  }
  return points;
}

function drawCommands(pen, { place }, robot) {
  const decision = decisionOf(robot, shown.frame);
  line(pen, pathUnder(robot, decision?.nominal).map(place), colour("nominal"), 6);
  line(pen, pathUnder(robot, decision?.control).map(place), colour("ink"), 2);
}

// In the fleet's view each robot draws its own half of a link, since the two directions differ in age.
function drawLinks(pen, { place }, robot, whole) {
  const here = positionOf(robot, shown.frame);
  for (const { neighbour, age } of viewOf(robot, shown.frame)) {
    const there = neighbour.frame === robot.frame && positionOf(neighbour, shown.frame);
    if (!here || !there) continue;
    const end = whole ? there : here.map((value, axis) => (value + there[axis]) / 2);
    pen.globalAlpha = whole ? 1 : age > oldestAge ? 0.3 : 0.75;
    line(pen, [place(here), place(end)], ageColour(age), whole ? 2 : 1.3);
  }
  pen.globalAlpha = 1;
}

function drawPredictions(pen, { place, size }, robot) {
  for (const { neighbour, error } of viewOf(robot, shown.frame)) {
    const truth = positionOf(neighbour, shown.frame);
    if (!truth || !error) continue;
    const predicted = place(truth.map((value, axis) => value + error[axis]));
    line(pen, [place(truth), predicted], colour("accent"));
    circle(pen, predicted, size(neighbour) + 1.5);
    stroke(pen, colour("accent"), 1.5, [4, 3]);
  }
}

function isTouching(robot, here) {
  return visibleRobots().some((other) => {
    const there = other !== robot && positionOf(other, shown.frame);
    return there && distanceBetween(here, there) < robot.radius + other.radius - 2; // positions are rounded
  });
}

function drawRobot(pen, { place, size }, robot, chosen, up) {
  const here = positionOf(robot, shown.frame);
  if (!here) return;
  const [x, y] = place(here);
  const radius = size(robot);
  const hit = isTouching(robot, here) || shown.frame >= robot.wallContact;
  pen.fillStyle = colour(hit ? "danger" : chosen ? "accent" : "robot");
  if (robot.yaws && up === 1) {
    const yaw = robot.yaws[shown.frame] / 1000;
    line(pen, [[x, y], [x + (radius + 6) * Math.cos(yaw), y - (radius + 6) * Math.sin(yaw)]], pen.fillStyle, 2.5);
  }
  circle(pen, [x, y], radius);
  pen.fill();
  if (decisionOf(robot, shown.frame)?.shieldActed) {
    circle(pen, [x, y], radius + 3.5);
    stroke(pen, colour("shield"), 2.5);
  }
  const tag = tags.get(robot);
  if (tag.length <= 2 && radius >= 7) label(pen, tag, x, y + 0.5, "center", colour("card"));
  else if (chosen || run.robots.length <= 20) {
    label(pen, shortName(tag, 18), x, y - radius - 11, "center", colour(chosen ? "accent" : "faint"));
  }
}

function drawArena(canvas, up) {
  const drawing = surface(canvas);
  const view = projection(canvas, up);
  const chosen = run.robots[shown.robot];
  const robots = visibleRobots();
  drawGrid(drawing, view, up);
  if (up === 1) drawFloor(drawing, view);
  for (const robot of chosen ? [chosen] : robots) drawReach(drawing, view, robot);
  for (const robot of robots) drawRoute(drawing.pen, view, robot, robot === chosen);
  for (const robot of robots) drawTrailAndGoal(drawing.pen, view, robot, robot === chosen);
  for (const robot of chosen ? [chosen] : robots) drawLinks(drawing.pen, view, robot, Boolean(chosen));
  for (const robot of robots) drawYielding(drawing.pen, view, robot);
  if (chosen) drawCommands(drawing.pen, view, chosen);
  for (const robot of robots) drawRobot(drawing.pen, view, robot, robot === chosen, up);
  if (chosen) drawPredictions(drawing.pen, view, chosen);
}

// The number of the robot under the pointer, or -1.
function robotAt(canvas, x, y) {
  const { place, size } = projection(canvas, 1);
  const gaps = run.robots.map((robot) => {
    const here = robot.frame === shown.space && positionOf(robot, shown.frame);
    return here ? Math.hypot(place(here)[0] - x, place(here)[1] - y) - size(robot) : Infinity;
  });
  const least = Math.min(...gaps);
  return least < 12 ? gaps.indexOf(least) : -1;
}
