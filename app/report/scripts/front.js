// The choice: the front of delta-v against time, and the table that sorts.

function drawFront(trade, chosen) {
  const element = byId("front");
  const solutions = trade.solutions.map((each, i) => ({ ...each, rank: i + 1 }));
  const front = trade.front.map((rank) => solutions[rank - 1]);
  const navigated = solutions.filter((each) => each.dv99 !== null);
  const at = (points, key = "cost") => ({
    x: points.map((each) => each.days),
    y: points.map((each) => each[key]),
    customdata: points.map((each) => each.rank),
    hovertext: points.map((each) => `${each.rank}: ${each[key].toFixed(2)} m/s in ${each.days.toFixed(2)} days`),
    hoverinfo: "text",
  });
  const traces = [
    {
      name: "rough drafts",
      x: trade.drafts.map(([days]) => days),
      y: trade.drafts.map(([, cost]) => cost),
      mode: "markers",
      marker: { color: "#c3c9cf", size: 5 },
      hoverinfo: "skip",
    },
    { name: "front", showlegend: front.length > 1, ...at(front), mode: "lines", line: { shape: "hv", color: COLOURS.transfer, width: 1.2 }, hoverinfo: "skip" },
    { name: "99th percentile", ...at(navigated, "dv99"), mode: "markers", marker: { color: COLOURS.burn, symbol: "triangle-up", size: 9 } },
    {
      name: "solutions",
      ...at(solutions),
      mode: "markers+text",
      cliponaxis: false,
      text: solutions.map((each) => (solutions.length <= 16 || front.includes(each) ? `${each.rank}` : "")),
      // Those close in rank are close in cost, so their numbers change sides.
      textposition: solutions.map((each) => (each.rank % 2 ? "top right" : "top left")),
      marker: { color: COLOURS.transfer, size: 9 },
    },
    { showlegend: false, ...at([solutions[chosen - 1]]), mode: "markers", marker: { symbol: "circle-open", size: 18, color: "#000", line: { width: 2 } } },
  ];
  // The ranges are the solutions', so that a few hopeless drafts cannot squash them.
  const around = (values, least) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const margin = Math.max(0.14 * (high - low), least);
    return [Math.max(low - margin, -margin / 4), high + margin];
  };
  const costs = [...solutions.map((each) => each.cost), ...navigated.map((each) => each.dv99)];
  const days = solutions.map((each) => each.days);
  const layout = sized(element, {
    margin: { l: 10, r: 10, t: 36, b: 10 },
    legend: LEGEND,
    hovermode: "closest",
    uirevision: "kept",
    xaxis: axis("flight time (days)", { range: around(days, 0.02 * days[0]) }),
    yaxis: axis(`delta-v${trade.hasInsertion ? " with insertion" : ""} (m/s)`, { range: around(costs, 0.3) }),
  });
  return Plotly.react(element, traces.filter((trace) => trace.x.length), layout, FLAT_CONFIG);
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
