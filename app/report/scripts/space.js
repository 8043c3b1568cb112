// The path in three dimensions, in thousands of km. Without WebGL it is projected onto a plane.

const UNIT_KM = 1000;
const AXES = ["x", "y", "z"];
// The box is at least this share of its length on every side, and has this margin.
const THINNEST = 0.3, MARGIN = 0.06;
const SYMBOLS = { burn: "diamond", flyby: "circle-open" };
// The picture is 2 high in the camera's units. The rest of that is for the legend and the labels.
const FILL = 1.62;

const byAxis = (value) => Object.fromEntries(AXES.map((name, i) => [name, value(i)]));

function cameraAxes(...degrees) {
  const [round, above] = [degrees[0], clamp(degrees[1], -89.9, 89.9)].map((angle) => (angle * Math.PI) / 180);
  const [x, y, level, rise] = [Math.cos(round), Math.sin(round), Math.cos(above), Math.sin(above)];
  return { sight: [level * x, level * y, rise], right: [-y, x, 0], up: [-rise * x, -rise * y, level] };
}

class Space {
  constructor(element) {
    this.element = element;
    this.isSolid = Boolean(document.createElement("canvas").getContext("webgl"));
    this.lookFrom(-60, 30);
  }

  // The box is fitted into the picture as it is seen from here, and keeps that scale while it turns.
  lookFrom(azimuth, elevation) {
    Object.assign(this, { azimuth, elevation, zoom: 1, shift: [0, 0, 0], fitted: cameraAxes(azimuth, elevation) });
  }

  show(scene, view, frame, hasGuess) {
    if (view !== this.view) this.lookFrom(this.azimuth, this.elevation);
    Object.assign(this, { scene, view, frame, hasGuess });
  }

  // Each position is taken from the body that the view is centred on.
  centred([craft, body]) {
    return this.view.centre ? minus(craft, body) : craft;
  }

  otherBody([, body]) {
    return this.view.centre ? body.map((value) => -value) : body;
  }

  trace(name, points, more) {
    const values = (i) => points.map((point) => (point ? point[i] / UNIT_KM : null));
    const coordinates = this.isSolid
      ? { type: "scatter3d", x: values(0), y: values(1), z: values(2) }
      : { type: "scatter", x: values(this.plane[0]), y: values(this.plane[1]) };
    return { name, ...coordinates, hoverinfo: "skip", ...more };
  }

  line(name, points, color, width, more) {
    const line = { color, width: this.isSolid ? width : width / 2 };
    return this.trace(name, points, { mode: "lines", line, ...more });
  }

  dots(name, points, marker, more) {
    const size = this.isSolid ? marker.size : 1.8 * marker.size;
    return this.trace(name, points, { mode: "markers", marker: { ...marker, size }, ...more });
  }

  // The two axes that are most nearly across the line of sight.
  get plane() {
    if (Math.abs(this.elevation) >= 25) return [0, 1];
    return Math.abs(Math.sin((this.azimuth * Math.PI) / 180)) > 0.7 ? [0, 2] : [1, 2];
  }

  part(start, stop) {
    const [first, last] = this.view.span;
    const places = this.scene.placesWithin(this.frame, Math.max(start, first), Math.min(stop, last));
    return places.length > 1 ? places.map((place) => this.centred(place)) : [];
  }

  outlines() {
    const [, body] = this.scene.placeAt(this.frame, this.scene.arrival);
    const own = this.scene.outlines.filter((outline) => outline.frame === this.frame);
    const isWanted = this.view === this.scene.views[0] || this.view === this.scene.views.at(-1);
    return (isWanted ? own : []).map(({ name, points, centre }) => ({
      name,
      points: points.map((point) => this.centred([point.map((value, i) => value + centre * body[i]), body])),
    }));
  }

  paths() {
    const { scene, frame, view } = this;
    const isShown = (event) => event.end >= view.span[0] - 1e-4 && event.day <= view.span[1] + 1e-4;
    const events = (kind) => scene.events.filter((event) => event.kind === kind && isShown(event));
    const stretches = (kind) =>
      events(kind).filter((event) => event.end > event.day).flatMap((event) => [...this.part(event.day, event.end), null]);
    const marks = (kind) =>
      this.dots(kind, events(kind).map((event) => this.centred(scene.placeAt(frame, event.day))),
        { color: COLOURS[kind], size: kind === "burn" ? 4 : 6, symbol: SYMBOLS[kind] },
        { hoverinfo: "text", hovertext: events(kind).map((event) => plain(`day ${event.day.toFixed(2)}: ${event.text}`)) });
    const guess = this.hasGuess ? scene.frames[frame].guess.map((place) => this.centred(place)) : [];
    const track = scene.placesWithin(frame, ...view.span).map((place) => this.otherBody(place));
    return [
      this.line("", track, "#c3c9cf", 1, { showlegend: false }),
      this.line("guess", guess, COLOURS.guess, 2),
      ...this.outlines().map(({ name, points }) => this.line(name, points, name === "start" ? COLOURS.flyby : "#000", 2)),
      this.line("before", this.part(scene.first, 0), COLOURS.grey, 3),
      this.line("transfer", this.part(0, scene.arrival), COLOURS.transfer, 3),
      this.line("after arrival", this.part(scene.arrival, scene.last), COLOURS.stay, 3),
      this.line("eclipse", stretches("eclipse"), COLOURS.eclipse, 6),
      this.line("thrust", stretches("burn"), COLOURS.burn, 7),
      marks("burn"),
      marks("flyby"),
    ].filter((trace) => trace.x.length);
  }

  // The central body at its true size.
  globe() {
    const { radius } = this.scene.bodies[this.view.centre], color = BODY_COLOURS[this.view.centre];
    const turn = Array.from({ length: 33 }, (_, i) => (i * Math.PI) / 16);
    const size = radius / UNIT_KM, quiet = { hoverinfo: "skip", showlegend: false };
    if (!this.isSolid) {
      const [x, y] = [Math.cos, Math.sin].map((wave) => turn.map((angle) => size * wave(angle)));
      return { x, y, mode: "none", fill: "toself", fillcolor: color, ...quiet };
    }
    const grid = (value) => turn.slice(0, 17).map((down) => turn.map((round) => size * value(down, round)));
    const noContour = { highlight: false };
    return {
      type: "surface",
      x: grid((down, round) => Math.sin(down) * Math.cos(round)),
      y: grid((down, round) => Math.sin(down) * Math.sin(round)),
      z: grid((down) => Math.cos(down)),
      colorscale: [[0, color], [1, color]],
      contours: { x: noContour, y: noContour, z: noContour },
      showscale: false,
      ...quiet,
    };
  }

  // The range of each axis, which takes in the path, any outline and the central body.
  box() {
    const { radius } = this.scene.bodies[this.view.centre];
    const points = [
      ...this.part(...this.view.span),
      ...this.outlines().flatMap((outline) => outline.points),
      [radius, radius, radius],
      [-radius, -radius, -radius],
    ];
    const ends = AXES.map((_, i) => [Math.min, Math.max].map((end) => end(...points.map((p) => p[i])) / UNIT_KM));
    const longest = Math.max(...ends.map(([low, high]) => high - low));
    return ends.map(([low, high]) => {
      const half = Math.max(high - low, THINNEST * longest) / 2 + MARGIN * longest;
      return [(low + high) / 2 - half, (low + high) / 2 + half];
    });
  }

  get camera() {
    const { sight } = cameraAxes(this.azimuth, this.elevation);
    return {
      eye: byAxis((i) => this.shift[i] + 4 * sight[i]),
      center: byAxis((i) => this.shift[i]),
      up: { x: 0, y: 0, z: 1 },
      projection: { type: "orthographic" },
    };
  }

  solidLayout(box) {
    const { sight } = cameraAxes(this.azimuth, this.elevation);
    const sides = box.map(([low, high]) => high - low);
    const seen = (way) => sides.reduce((sum, side, i) => sum + side * Math.abs(way[i]), 0);
    const aspect = this.element.clientWidth / this.element.clientHeight;
    const scale = FILL * Math.min(1 / seen(this.fitted.up), aspect / seen(this.fitted.right));
    const axes = AXES.map((name, i) => [
      `${name}axis`,
      {
        title: { text: `${name} (1000 km)`, font: { size: 11 } },
        tickfont: { size: 10 },
        range: box[i],
        nticks: 2 + Math.round((5 * sides[i]) / Math.max(...sides)),
        // The labels of an axis that is seen end on would lie in a heap.
        visible: Math.abs(sight[i]) < 0.98,
        gridcolor: "#d5dbe1",
        zeroline: false,
        showspikes: false,
      },
    ]);
    return {
      scene: {
        ...Object.fromEntries(axes),
        aspectmode: "manual",
        aspectratio: byAxis((i) => this.zoom * scale * sides[i]),
        camera: this.camera,
        // The camera is ours alone. One that plotly.js had turned would snap back at the next drawing.
        dragmode: false,
      },
    };
  }

  flatLayout(box) {
    const [xaxis, yaxis] = this.plane.map((i) => {
      const middle = (box[i][0] + box[i][1]) / 2;
      return axis(`${AXES[i]} (1000 km)`, { range: box[i].map((end) => middle + (end - middle) / this.zoom) });
    });
    return { xaxis, yaxis: { ...yaxis, scaleanchor: "x" }, dragmode: "pan" };
  }

  // The bodies and the spacecraft, which are the last traces since only they move.
  moving(day) {
    const place = this.scene.placeAt(this.frame, day);
    const body = (which, point) =>
      this.dots("", [point], { color: BODY_COLOURS[which], size: 4 }, {
        mode: "markers+text",
        text: [plain(this.scene.bodies[which].name)],
        textposition: "bottom center",
        showlegend: false,
      });
    return [
      body(this.view.centre, [0, 0, 0]),
      body(1 - this.view.centre, this.otherBody(place)),
      this.dots("spacecraft", [this.centred(place)], { color: "#ffb000", size: 6, line: { color: "#000", width: 1 } }),
    ];
  }

  draw(day) {
    const box = this.box();
    const layout = sized(this.element, {
      margin: { l: 0, r: 0, t: 0, b: 0 },
      legend: { ...LEGEND, yref: "paper", bgcolor: "rgba(255,255,255,0.6)", font: { size: 11 } },
      ...(this.isSolid ? this.solidLayout(box) : this.flatLayout(box)),
    });
    const config = { displaylogo: false, modeBarButtons: [["toImage"]], scrollZoom: false };
    return Plotly.react(this.element, [this.globe(), ...this.paths(), ...this.moving(day)], layout, config);
  }

  move(day) {
    const traces = this.moving(day), first = this.element.data.length - traces.length;
    const change = Object.fromEntries(AXES.filter((name) => traces[0][name]).map((name) => [name, traces.map((t) => t[name])]));
    return Plotly.restyle(this.element, change, traces.map((_, i) => first + i));
  }

  aim() {
    return Plotly.relayout(this.element, { "scene.camera": this.camera });
  }

  // By so many pixels.
  pan(across, down) {
    const { right, up } = cameraAxes(this.azimuth, this.elevation), pixel = 2 / this.element.clientHeight;
    this.shift = this.shift.map((value, i) => value + pixel * (down * up[i] - across * right[i]));
  }

  turn(right, up) {
    this.azimuth += right;
    this.elevation = clamp(this.elevation + up, -90, 90);
  }
}
