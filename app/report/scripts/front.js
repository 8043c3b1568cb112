// The choice: the front of delta-v against time, and the table that sorts.

// In pixels. The margins are fixed, so that a point's place is known before it is drawn.
const FRONT_MARGIN = { l: 62, r: 10, t: 36, b: 42 };
// In pixels: the box of a label for each digit, the room that a mark takes, and the reach of a click.
const LABEL = { digit: 8, padding: 4, height: 16 }, MARK_RADIUS = 5, CLICK_REACH = 24;
// A label is tried at these distances from its point, in pixels, and in so many directions.
const LABEL_DISTANCES = [19, 34, 50], LABEL_DIRECTIONS = 12;
// With more solutions than this, only the front's and the chosen one have labels.
const MOST_LABELS = 16;

const overlap = (a, b) => Math.abs(a.x - b.x) < (a.width + b.width) / 2 && Math.abs(a.y - b.y) < (a.height + b.height) / 2;

class Front {
  constructor(element, trade) {
    const solutions = trade.solutions.map((each, i) => ({ ...each, rank: i + 1 }));
    const percentiles = solutions.filter((each) => each.dv99 !== null).map((each) => ({ ...each, cost: each.dv99 }));
    Object.assign(this, { element, trade, solutions, percentiles, points: [...solutions, ...percentiles], labels: [] });
    // The ranges are the solutions', so that a few hopeless drafts cannot squash them.
    const around = (key, least) => {
      const [low, high] = [Math.min, Math.max].map((end) => end(...this.points.map((each) => each[key])));
      const margin = Math.max(0.14 * (high - low), least);
      return [Math.max(low - margin, -margin / 4), high + margin];
    };
    this.ranges = [around("days", 0.02 * solutions[0].days), around("cost", 0.3)];
  }

  get plotArea() {
    const { l, r, t, b } = FRONT_MARGIN;
    return { left: l, top: t, width: this.element.clientWidth - l - r, height: this.element.clientHeight - t - b };
  }

  // In pixels from the element's corner, at whatever zoom the reader has left.
  placeOf({ days, cost }) {
    const { layout } = this.element, { left, top, width, height } = this.plotArea;
    const [across, up] = layout ? [layout.xaxis.range, layout.yaxis.range] : this.ranges;
    const share = (value, [low, high]) => (value - low) / (high - low);
    return { x: left + width * share(days, across), y: top + height * (1 - share(cost, up)) };
  }

  // Each label takes the nearest room that is free of marks and of other labels, or is left out.
  placeLabels(chosen) {
    const { left, top, width, height } = this.plotArea;
    const isInside = ({ x, y }) => x >= left && x <= left + width - MARK_RADIUS && y >= top && y <= top + height - MARK_RADIUS;
    const taken = this.points.map((each) => ({ ...this.placeOf(each), width: 2 * MARK_RADIUS, height: 2 * MARK_RADIUS }));
    const others = this.solutions.length <= MOST_LABELS ? this.solutions.map((each) => each.rank) : [chosen];
    const turns = Array.from({ length: LABEL_DIRECTIONS }, (_, i) => (2 * Math.PI * (i - 1)) / LABEL_DIRECTIONS);
    const shifts = LABEL_DISTANCES.flatMap((far) => turns.map((turn) => [far * Math.cos(turn), far * Math.sin(turn)]));
    return [...new Set([...this.trade.front, ...others])].flatMap((rank) => {
      const from = this.placeOf(this.solutions[rank - 1]);
      const size = { width: LABEL.padding + LABEL.digit * `${rank}`.length, height: LABEL.height };
      const label = shifts
        .map(([ax, ay]) => ({ rank, ax, ay, x: from.x + ax, y: from.y + ay, ...size }))
        .find((box) => isInside(box) && !taken.some((other) => overlap(box, other)));
      if (!label || !isInside(from)) return [];
      taken.push(label);
      return [label];
    });
  }

  // The solution of the label under the pointer, or else of the nearest mark.
  rankAt({ clientX, clientY }) {
    const corner = this.element.getBoundingClientRect();
    const pointer = { x: clientX - corner.left, y: clientY - corner.top, width: 0, height: 0 };
    const distance = (point) => Math.hypot(this.placeOf(point).x - pointer.x, this.placeOf(point).y - pointer.y);
    const nearest = this.points.reduce((best, each) => (distance(each) < distance(best) ? each : best));
    const label = this.labels.find((each) => overlap(each, pointer));
    return (label ?? (distance(nearest) <= CLICK_REACH ? nearest : null))?.rank;
  }

  traces(chosen) {
    const { trade, solutions, points } = this, front = trade.front.map((rank) => solutions[rank - 1]);
    const at = (own) => ({ x: own.map((each) => each.days), y: own.map((each) => each.cost), mode: "markers", hoverinfo: "skip" });
    return [
      { name: "rough drafts", ...at(trade.drafts.map(([days, cost]) => ({ days, cost }))), marker: { color: "#c3c9cf", size: 5 } },
      { name: "front", showlegend: front.length > 1, ...at(front), mode: "lines", line: { shape: "hv", color: COLOURS.transfer, width: 1.2 } },
      { name: "99% to arrival", ...at(this.percentiles), marker: { color: COLOURS.burn, symbol: "triangle-up", size: 9 } },
      { name: "solutions", ...at(solutions), cliponaxis: false, marker: { color: COLOURS.transfer, size: 9 } },
      { showlegend: false, ...at([solutions[chosen - 1]]), marker: { symbol: "circle-open", size: 18, color: "#000", line: { width: 2 } } },
      // plotly.js cannot tell which of two marks that overlap is nearer, so unseen dots bear the tips.
      {
        showlegend: false,
        ...at(points),
        marker: { color: COLOURS.transfer, size: 1, opacity: 0 },
        hoverinfo: "text",
        hovertext: points.map((each) => `${each.rank}: ${each.cost.toFixed(2)} m/s in ${each.days.toFixed(2)} days`),
      },
    ].filter((trace) => trace.x.length);
  }

  draw(chosen) {
    this.labels = this.placeLabels(chosen);
    const layout = sized(this.element, {
      margin: { ...FRONT_MARGIN, autoexpand: false },
      legend: LEGEND,
      hovermode: "closest",
      uirevision: "kept",
      xaxis: axis("flight time (days)", { range: [...this.ranges[0]], automargin: false }),
      yaxis: axis(`${this.trade.hasInsertion ? "total with insertion" : "delta-v"} (m/s)`, { range: [...this.ranges[1]], automargin: false }),
      annotations: this.labels.map(({ rank, ax, ay }) => {
        const { days, cost } = this.solutions[rank - 1];
        return { x: days, y: cost, text: `${rank}`, ax, ay, borderpad: 0, arrowhead: 0, arrowwidth: 1, arrowcolor: COLOURS.grey, standoff: MARK_RADIUS };
      }),
    });
    return Plotly.react(this.element, this.traces(chosen), layout, FLAT_CONFIG);
  }
}

// A cell with no value comes last either way, and rows that tie stay in the order of their ranks.
function sortTable(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const valueOf = (row) => {
    const text = row.cells[heading.cellIndex].dataset.value;
    return text === "inf" ? Infinity : text === undefined || isNaN(text) ? text : Number(text);
  };
  const order = (one, other) => {
    const [a, b] = [valueOf(one), valueOf(other)];
    if (a === b) return one.dataset.rank - other.dataset.rank;
    return a === undefined ? 1 : b === undefined ? -1 : a < b ? -sign : sign;
  };
  body.append(...[...body.rows].sort(order));
  for (const each of heading.parentElement.cells) each.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}
