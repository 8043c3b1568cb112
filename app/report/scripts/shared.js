// The report's scripts are joined into one module. This part has what the others share.

const COLOURS = {
  transfer: "#0b62a4",
  stay: "#12925f",
  guess: "#e69f00",
  burn: "#c4263a",
  flyby: "#7b3294",
  eclipse: "#333333",
  grey: "#777777",
  grid: "#e4e8ec",
};
const BODY_COLOURS = ["#3b7dd8", "#8a8a8a"];
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1c232b" };
// The buttons are named, so that a release of plotly.js cannot add one that sends data anywhere.
const FLAT_CONFIG = { displaylogo: false, doubleClick: "reset", modeBarButtons: [["toImage", "resetScale2d"]] };
const LEGEND = { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top", itemclick: false, itemdoubleclick: false };

// A date is rounded to the second before it is cut to the minute, as in the tables.
const HALF_SECOND_MS = 500;

const byId = (id) => document.getElementById(id);

// plotly.js reads tags and links in its labels, and a body's name is the user's text.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

const kilometres = (km) => `${Math.round(km).toLocaleString("en-GB")} km`;

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

const minus = (a, b) => a.map((value, axis) => value - b[axis]);

const axis = (title, more) => ({
  title: { text: title, standoff: 6 },
  gridcolor: COLOURS.grid,
  zeroline: false,
  automargin: true,
  ...more,
});

// A chart takes the size of its element, which the style sheet sets for the screen and for print.
const sized = (element, layout) => ({
  font: FONT,
  width: element.clientWidth,
  height: element.clientHeight,
  ...layout,
});

// plotly.js takes every touch and every turn of the wheel for itself, and the page would not scroll.
// A tap still reaches it, as a click.
function letPageScroll(element) {
  for (const type of ["wheel", "touchstart", "touchmove", "touchend"]) {
    element.addEventListener(type, (event) => event.stopPropagation(), { capture: true, passive: true });
  }
}

function unpack(text) {
  const bytes = new DataView(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  return Array.from({ length: bytes.byteLength / 4 }, (_, i) => bytes.getFloat32(4 * i, true));
}

function rowsOf(numbers, size) {
  return Array.from({ length: numbers.length / size }, (_, i) => numbers.slice(size * i, size * (i + 1)));
}

// A solution as _scene.py describes it. A place is the spacecraft's position and the second body's.
class Scene {
  constructor(data) {
    Object.assign(this, data);
    const places = (text) => rowsOf(rowsOf(unpack(text), 3), 2);
    this.days = unpack(data.days);
    for (const frame of Object.values(this.frames)) {
      Object.assign(frame, { path: places(frame.path), guess: places(frame.guess) });
    }
    for (const outline of this.outlines) outline.points = rowsOf(unpack(outline.points), 3);
    this.events.sort((a, b) => a.day - b.day);
    this.first = this.days[0];
    this.last = this.days.at(-1);
    this.anyFrame = Object.keys(this.frames)[0];
  }

  // Linear between the points of the path, among which is every event.
  placeAt(frame, day) {
    const { path } = this.frames[frame];
    day = clamp(Math.fround(day), this.first, this.last);
    const after = Math.max(this.days.findIndex((each) => each >= day), 1);
    const share = (day - this.days[after - 1]) / (this.days[after] - this.days[after - 1]) || 0;
    return path[after].map((to, which) =>
      to.map((value, i) => share * value + (1 - share) * path[after - 1][which][i]),
    );
  }

  placesWithin(frame, start, stop) {
    const inside = (day) => day >= Math.fround(start) && day <= Math.fround(stop);
    return this.frames[frame].path.filter((_, i) => inside(this.days[i]));
  }

  // From the centres of both bodies.
  static distances([craft, body]) {
    return [Math.hypot(...craft), Math.hypot(...minus(craft, body))];
  }

  // JavaScript's clock has no leap second, so one in flight is not counted. The tables do count it.
  dateOf(day) {
    const date = new Date(Date.parse(`${this.departure.replace(":60.", ":59.")}Z`) + 86400e3 * day + HALF_SECOND_MS);
    return `${date.toISOString().slice(0, 16).replace("T", " ")} UTC`;
  }
}
