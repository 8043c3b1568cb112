// What is chosen, and the controls that change it.

const PLAY_SECONDS = 15, TURN_DEG = 15;
// A drag across the view turns it about half way round, and a notch of the wheel zooms as a button does.
const DRAG_DEG_PER_PIXEL = 0.35, ZOOM_STEP = 1.3, WHEEL_NOTCH = 100;
const trade = JSON.parse(byId("trade").textContent);
const sections = new Map([...document.querySelectorAll("section.solution")].map((s) => [Number(s.dataset.rank), s]));
const rows = [...document.querySelectorAll("#ranking tbody tr")];
const front = new Front(byId("front"), trade), space = new Space(byId("space")), slider = byId("time");
// A frame that the reader has chosen is kept from one solution to the next.
let rank, scene, view, day, chosenFrame;

// Drawing takes longer than a slider's steps, so only the latest state is drawn.
const stale = new Set();
let drawing = null;

function redraw(...parts) {
  for (const part of parts) stale.add(part);
  drawing ??= drawStale();
}

async function drawStale() {
  byId("viewer").setAttribute("aria-busy", "true");
  try {
    while (stale.size) {
      await new Promise((next) => setTimeout(next));
      // A chart that is drawn whole is drawn at the right time too.
      if (stale.has("space") && stale.has("timeline")) stale.delete("time");
      const jobs = [...stale].map((part) => PARTS[part]());
      stale.clear();
      await Promise.all(jobs);
    }
  } finally {
    drawing = null;
    byId("viewer").setAttribute("aria-busy", "false");
  }
}

const PARTS = {
  front: () => front.draw(rank),
  space: () => space.draw(day),
  camera: () => space.aim(),
  timeline: () => drawTimeline(scene, view, day),
  time: () => Promise.all([space.move(day), moveCursor(day)]),
};
const CHARTS = ["front", "space", "timeline"];

function fill(select, options) {
  select.replaceChildren(...options.map(([value, label]) => new Option(label, value)));
}

function choose(next) {
  if (!sections.has(next) || next === rank) return;
  rank = next;
  scene = new Scene(JSON.parse(sections.get(rank).querySelector("script").textContent));
  for (const [own, section] of sections) section.hidden = own !== rank;
  for (const row of rows) row.setAttribute("aria-current", Number(row.dataset.rank) === rank);
  byId("title").textContent = sections.get(rank).querySelector("h2").textContent;
  byId("solution").value = rank;
  fill(byId("view"), scene.views.map((each, i) => [i, each.label]));
  fill(byId("frame"), Object.entries(scene.frames).map(([name, frame]) => [name, frame.label]));
  redraw("front");
  showView(chosenFrame);
}

function showView(frame) {
  view = scene.views[byId("view").value];
  byId("frame").value = frame || view.frame;
  redraw("timeline");
  showFrame();
  setDay(view.day);
}

function showFrame() {
  space.show(scene, view, byId("frame").value, byId("guess").checked);
  redraw("space");
}

// The slider spans the part of the flight that is shown.
function setDay(next) {
  const [first, last] = view.span;
  day = clamp(next, first, last);
  slider.value = (slider.max * (day - first)) / (last - first);
  const distances = Scene.distances(scene.placeAt(scene.anyFrame, day));
  const when = `Day ${day.toFixed(2)}${scene.departure ? `, ${scene.dateOf(day)}` : ""}`;
  const where = scene.bodies.map((body, i) => `${kilometres(distances[i])} from the ${body.name}`);
  const events = scene.events.filter((event) => event.day - 1e-4 <= day && day <= event.end + 1e-4);
  byId("now").textContent = `${when}: ${[where.join(" and "), ...events.map((event) => event.text)].join("; ")}.`;
  slider.setAttribute("aria-valuetext", when);
  redraw("time");
}

// A day outside the part that is shown brings back the whole flight.
function goTo(next) {
  if (next < view.span[0] - 1e-4 || next > view.span[1] + 1e-4) {
    byId("view").value = 0;
    showView(chosenFrame);
  }
  setDay(next);
}

function stepToEvent(sign) {
  const days = [0, scene.arrival, ...scene.events.map((event) => event.day)];
  const ahead = days.filter((each) => sign * (each - day) > 1e-4);
  if (ahead.length) goTo(sign > 0 ? Math.min(...ahead) : Math.max(...ahead));
}

let player;

function togglePlay() {
  player = player ? clearInterval(player) : startPlaying();
  byId("play").setAttribute("aria-pressed", Boolean(player));
  byId("play").textContent = player ? "pause" : "play";
}

function startPlaying() {
  if (day >= view.span[1]) setDay(view.span[0]);
  let before = performance.now();
  return setInterval(() => {
    const now = performance.now();
    setDay(day + ((view.span[1] - view.span[0]) * (now - before)) / (1000 * PLAY_SECONDS));
    before = now;
    if (day >= view.span[1]) togglePlay();
  }, 50);
}

// The address names the chosen solution, so that a link to it can be sent.
function pick(next) {
  choose(next);
  history.replaceState(null, "", `#solution-${rank}`);
}

// The focus goes along, so that the next key acts on what is in sight.
function visit(next) {
  pick(next);
  byId("chosen").scrollIntoView();
  byId("title").focus({ preventScroll: true });
}

function visitAddress() {
  const named = /^#solution-(\d+)$/.exec(location.hash);
  if (named) visit(Number(named[1]));
}

function listenToFront() {
  front.element.addEventListener("click", (event) => {
    const named = front.rankAt(event);
    if (named) pick(named);
  });
  // After a zoom the labels need new places.
  front.element.on("plotly_relayout", () => redraw("front"));
}

function listenToTable() {
  for (const heading of document.querySelectorAll("#ranking thead th")) {
    heading.addEventListener("click", () => sortTable(heading));
  }
  for (const row of rows) {
    row.addEventListener("click", () => pick(Number(row.dataset.rank)));
    row.addEventListener("keydown", (event) => {
      const way = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
      let other = way && row[way];
      while (other && !other.querySelector("a")) other = other[way];
      if (!other) return;
      event.preventDefault();
      other.querySelector("a").focus();
      pick(Number(other.dataset.rank));
    });
  }
  for (const link of document.querySelectorAll("a[href^='#solution-']")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      visit(Number(link.hash.split("-")[1]));
    });
  }
}

function listenToCamera() {
  const keys = {
    ArrowLeft: () => space.turn(TURN_DEG, 0),
    ArrowRight: () => space.turn(-TURN_DEG, 0),
    ArrowUp: () => space.turn(0, -TURN_DEG),
    ArrowDown: () => space.turn(0, TURN_DEG),
    "+": () => (space.zoom *= ZOOM_STEP),
    "=": () => (space.zoom *= ZOOM_STEP),
    "-": () => (space.zoom /= ZOOM_STEP),
  };
  space.element.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
    redraw("space");
  });
  for (const button of byId("camera").querySelectorAll("button")) {
    button.addEventListener("click", () => {
      const { angles, zoom } = button.dataset;
      if (angles) space.lookFrom(...angles.split(",").map(Number));
      else space.zoom *= zoom;
      redraw("space");
    });
  }
}

// A finger that moves up or down scrolls the page, and the browser then cancels its drag.
function listenToPointer() {
  const { element } = space;
  let last = null;
  element.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const notches = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY / WHEEL_NOTCH : event.deltaY;
    space.zoom /= ZOOM_STEP ** clamp(notches, -1, 1);
    redraw("space");
  }, { capture: true, passive: false });
  if (!space.isSolid) return;
  element.addEventListener("pointerdown", (event) => {
    if (!event.isPrimary || event.target.closest(".modebar")) return;
    last = event;
    element.setPointerCapture(event.pointerId);
  });
  element.addEventListener("pointermove", (event) => {
    if (event.pointerId !== last?.pointerId) return;
    const [across, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
    if (event.shiftKey || event.buttons > 1) space.pan(across, down);
    else space.turn(-DRAG_DEG_PER_PIXEL * across, event.pointerType === "touch" ? 0 : DRAG_DEG_PER_PIXEL * down);
    last = event;
    redraw("camera");
  });
  for (const type of ["pointerup", "pointercancel"]) {
    element.addEventListener(type, () => {
      if (last) redraw("space");
      last = null;
    });
  }
}

function listenToViewer() {
  const on = (id, type, action) => byId(id).addEventListener(type, action);
  on("solution", "change", (event) => pick(Number(event.target.value)));
  on("view", "change", () => showView());
  on("frame", "change", (event) => {
    chosenFrame = event.target.value;
    showFrame();
  });
  on("guess", "change", showFrame);
  on("time", "input", () => setDay(view.span[0] + (slider.value / slider.max) * (view.span[1] - view.span[0])));
  on("play", "click", togglePlay);
  on("previous", "click", () => stepToEvent(-1));
  on("next", "click", () => stepToEvent(1));
}

function listenToWindow() {
  let width = innerWidth;
  addEventListener("hashchange", visitAddress);
  addEventListener("resize", () => {
    if (width !== innerWidth) redraw(...CHARTS);
    width = innerWidth;
  });
  // The browser does not wait for a later drawing before it prints.
  for (const type of ["beforeprint", "afterprint"]) {
    addEventListener(type, () => {
      document.body.classList.toggle("printing", type === "beforeprint");
      for (const part of CHARTS) PARTS[part]();
    });
  }
}

document.body.classList.add("live");
fill(byId("solution"), [...sections.keys()].map((own) => [own, own]));
choose(1);
visitAddress();
await drawing;
for (const part of CHARTS) letPageScroll(byId(part));
byId("timeline").on("plotly_click", ({ points }) => goTo(points[0].x));
listenToFront();
listenToTable();
listenToCamera();
listenToPointer();
listenToViewer();
listenToWindow();
