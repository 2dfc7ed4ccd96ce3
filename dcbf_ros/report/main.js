// Fills in the page and wires up its controls. Text from the bag only ever becomes textContent.

const frameSeconds = run.times.slice(1).reduce((least, time, i) => Math.min(least, time - run.times[i]), 1);
const hasFilters = run.filters.length > 0;
let playback = null;

function element(tag, text = "", ...children) {
  const made = document.createElement(tag);
  made.textContent = text;
  made.append(...children);
  return made;
}

function fillTable(id, headings, rows) {
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, cell)));
  byId(id).replaceChildren(row("th", headings), ...rows.map((cells) => row("td", cells)));
}

function showFacts() {
  const facts = run.summary;
  const add = (name, value, detail = "", bad = false) => {
    const figure = element("dd", value, element("small", detail));
    figure.classList.toggle("bad", bad);
    byId("facts").append(element("div", "", element("dt", name), figure));
  };
  add("Robots", facts.robots.length, `over ${facts.duration.toFixed(1)} s`);
  if (facts.closest === null) add("Closest approach", "unknown", run.whyNoClosest);
  else {
    const where = `${facts.closest_robots.join(", ")} at ${facts.closest_time.toFixed(1)} s`;
    add("Closest approach", `${facts.closest.toFixed(3)} m`, where, facts.collisions > 0);
  }
  if (facts.collisions !== null) add("Pairs that touched", facts.collisions, "", facts.collisions > 0);
  if (facts.wall_contacts !== null) {
    add("Wall contacts", facts.wall_contacts, Object.keys(facts.wall_contact_times).join(", "), facts.wall_contacts > 0);
  }
  if (facts.delay) {
    const detail = `worst ${duration(1000 * facts.delay.max)}, ${percent(facts.loss)} lost`;
    add("Mean delay", duration(1000 * facts.delay.mean), detail);
  } else add("Mean delay", "unknown", "no filter recorded a message");
  const shares = run.robots.filter((robot) => robot.decisions).map((robot) => robot.shieldShare);
  if (hasFilters) add("Shield acted", percent(shares.reduce((a, b) => a + b) / shares.length), "of all steps");
}

function showContents() {
  const seconds = (value) => `${value.toFixed(1)} s`;
  const rows = run.summary.robots.map((name) => {
    const poses = run.summary.poses[name];
    const gaps = poses.gaps ? `${poses.gaps}, up to ${seconds(poses.longest_gap)}` : "none";
    const rate = `${poses.rate.toFixed(1)} Hz`;
    return [name, poses.topic, poses.frame, poses.count, rate, seconds(poses.start), seconds(poses.end), gaps];
  });
  fillTable("poses", ["Robot", "Topic", "Frame", "Poses", "Rate", "From", "To", "Gaps"], rows);
  byId("notes").append(...[...run.summary.notes, ...run.notes].map((note) => element("li", note)));
}

function gapBetween(robot, other) {
  const [here, there] = [robot, other].map((each) => positionOf(each, shown.frame));
  return here && there && robot.frame === other.frame ? distanceBetween(here, there) : Infinity;
}

const gapText = (mm) => (mm < Infinity ? metres(mm) : "–");

function showFleet() {
  byId("decision").textContent = hasFilters
    ? "Click a robot to see what it believed about its neighbours."
    : "This bag has no filter records, so what each robot knew is not shown.";
  const rows = visibleRobots().map((robot) => {
    const nearest = Math.min(...run.robots.filter((other) => other !== robot).map((other) => gapBetween(robot, other)));
    const decision = decisionOf(robot, shown.frame);
    const status = decision?.status === "yielding" ? `yielding to ${decision.blocker}` : (decision?.status ?? "–");
    return [robot.name, gapText(nearest), ...(hasFilters ? [status, viewOf(robot, shown.frame).length] : [])];
  });
  fillTable("view", ["Robot", "Nearest", ...(hasFilters ? ["Status", "Neighbours"] : [])], rows);
}

const UNITS = { unicycle: ["m/s", "rad/s"], dubins: ["m/s²", "rad/s"] };

function commandText(robot, command) {
  return command?.map((value, i) => `${(value / 1000).toFixed(2)} ${UNITS[robot.dynamics]?.[i] ?? "m/s"}`).join(", ");
}

function showCommands(robot) {
  const decision = robot && decisionOf(robot, shown.frame);
  byId("commands").hidden = !robot?.decisions;
  for (const id of ["nominal", "control"]) byId(id).textContent = commandText(robot, decision?.[id]) ?? "none";
}

function showRobot(robot) {
  const decision = decisionOf(robot, shown.frame);
  const sentences = decision && [
    `Status: ${decision.status}.`,
    decision.barrier === null ? "" : `Barrier ${decision.barrier.toFixed(2)}.`,
    decision.reason ? `Reason: ${decision.reason}.` : "",
    decision.blocker && !decision.reason.includes(decision.blocker) ? `Held back by ${decision.blocker}.` : "",
  ];
  byId("decision").textContent = sentences?.join(" ") ?? "No decision was recorded at this time.";
  const heard = new Map(viewOf(robot, shown.frame).map((entry) => [entry.neighbour, entry]));
  const others = run.robots.filter((other) => other !== robot);
  const rows = others.sort((a, b) => gapBetween(robot, a) - gapBetween(robot, b) || 0).map((other) => {
    const entry = heard.get(other);
    const error = entry?.error ? `${Math.round(distanceBetween(entry.error, [0, 0, 0]))} mm` : "–";
    return [other.name, gapText(gapBetween(robot, other)), entry ? duration(entry.age) : "unheard", error];
  });
  const columns = robot.decisions ? 4 : 2;
  const headings = ["Neighbour", "Distance", "Age", "Prediction error"];
  fillTable("view", headings.slice(0, columns), rows.map((row) => row.slice(0, columns)));
}

function show(change = {}) {
  Object.assign(shown, change);
  byId("scrub").value = shown.frame;
  byId("robot").value = shown.robot;
  byId("frame").value = shown.space;
  byId("clock").textContent = `${run.times[shown.frame].toFixed(2)} s`;
  if (shown.robot < 0) showFleet();
  else showRobot(run.robots[shown.robot]);
  showCommands(run.robots[shown.robot]);
  drawArena(byId("arena"), 1);
  if (run.dimensions === 3) drawArena(byId("elevation"), 2);
  if (!run.whyNoClosest) drawClosest(byId("closest"));
  if (hasFilters) drawShield(byId("shield"));
}

function showAll() {
  show();
  if (!run.ages) return;
  drawAgeBars(byId("ages"), run.ages.shares, (share) => `${tickText(100 * share)}%`);
  drawAgeBars(byId("errors"), run.ages.errors, (mm) => `${tickText(mm)} mm`);
}

function pause() {
  cancelAnimationFrame(playback);
  playback = null;
  byId("play").textContent = "Play";
}

function play() {
  let place = shown.frame < lastFrame ? shown.frame : 0;
  let before = null;
  const advance = (now) => {
    place += (Math.min(now - (before ?? now), 250) / 1000 / frameSeconds) * byId("speed").value;
    before = now;
    const frame = Math.min(Math.floor(place), lastFrame);
    if (frame !== shown.frame) show({ frame });
    if (frame === lastFrame) pause();
    else playback = requestAnimationFrame(advance);
  };
  byId("play").textContent = "Pause";
  playback = requestAnimationFrame(advance);
}

function seek(frame) {
  pause();
  show({ frame });
}

function choose(robot) {
  show({ robot, space: run.robots[robot]?.frame ?? shown.space });
}

function wireControls() {
  const toggle = () => (playback === null ? play() : pause());
  byId("play").onclick = toggle;
  byId("scrub").oninput = (event) => seek(Number(event.target.value));
  byId("robot").onchange = (event) => choose(Number(event.target.value));
  byId("frame").onchange = (event) => show({ space: event.target.value, robot: -1 });
  byId("arena").onclick = (event) => choose(robotAt(event.target, event.offsetX, event.offsetY));
  for (const canvas of document.querySelectorAll(".timeline")) {
    canvas.onpointerdown = canvas.onpointermove = (event) => {
      if (event.buttons & 1) seek(frameAt(canvas, event.offsetX));
    };
  }
  document.onkeydown = (event) => {
    if (event.key !== " " || event.target.matches("button, select")) return;
    event.preventDefault();
    toggle();
  };
  window.onresize = showAll;
  matchMedia("(prefers-color-scheme: dark)").onchange = showAll;
}

function start() {
  document.title = `${run.name}: dcbf replay`;
  byId("name").textContent = run.name;
  byId("subtitle").textContent = run.filters.join("; ");
  byId("scrub").max = lastFrame;
  run.robots.forEach((robot, number) => byId("robot").add(new Option(robot.name, number)));
  for (const frame of new Set(run.robots.map((robot) => robot.frame))) byId("frame").add(new Option(frame, frame));
  byId("frame-choice").hidden = byId("frame").length < 2;
  byId("elevation").hidden = run.dimensions < 3;
  byId("closest").hidden = Boolean(run.whyNoClosest);
  byId("no-closest").hidden = !run.whyNoClosest;
  byId("no-closest").textContent = `Not measured, as ${run.whyNoClosest}.`;
  byId("ramp").style.background = `linear-gradient(to right, ${[0, 0.5, 1].map((x) => ageColour(x * oldestAge))})`;
  byId("oldest").textContent = `≥${duration(oldestAge)}`;
  const routes = run.robots.some((robot) => robot.routes?.length);
  const has = { ages: run.ages, filters: hasFilters, yielding: run.summary.statuses.yielding, routes };
  for (const part of document.querySelectorAll("[data-needs]")) part.hidden = !has[part.dataset.needs];
  for (const floor of run.floors) floor.picture = Object.assign(new Image(), { onload: showAll, src: floor.image });
  showFacts();
  showContents();
  wireControls();
  showAll();
}

start();
