// Legs, burns, flybys and eclipses in lanes, above the distances from both bodies.

const LANES = { burn: "burns", flyby: "flybys", eclipse: "eclipses" };
const LEG_COLOURS = ["#9cc7ea", "#c9b8e8"];
const LANE_SYMBOLS = { burn: "diamond", flyby: "circle", eclipse: "square" };

function drawTimeline(scene, view, day) {
  const element = byId("timeline");
  // A three-body model has no dates, and no Sun to hide.
  const kinds = Object.keys(LANES).filter((kind) => kind !== "eclipse" || scene.departure);
  // A flight of several legs has a lane for them. What lies between two is a stay.
  const legs = scene.legs.length > 1 ? scene.legs : [];
  const titles = [...kinds.map((kind) => LANES[kind]), ...(legs.length ? ["legs"] : [])];
  const bars = legs.map((leg, number) => ({
    x: [leg.day, (leg.day + leg.end) / 2, leg.end],
    y: Array(3).fill(kinds.length),
    yaxis: "y2",
    showlegend: false,
    mode: "lines+text",
    line: { color: LEG_COLOURS[number % 2], width: 14 },
    text: ["", `${number + 1}`, ""],
    hoverinfo: "text",
    hovertext: plain(`days ${leg.day.toFixed(2)} to ${leg.end.toFixed(2)}: ${leg.text}`),
  }));
  const lanes = kinds.flatMap((kind, lane) => {
    const events = scene.events.filter((event) => event.kind === kind);
    const shared = { yaxis: "y2", showlegend: false };
    return [
      {
        ...shared,
        x: events.flatMap((event) => [event.day, event.end, null]),
        y: events.flatMap(() => [lane, lane, null]),
        mode: "lines",
        line: { color: COLOURS[kind], width: 8 },
        hoverinfo: "skip",
      },
      {
        ...shared,
        x: events.map((event) => event.day),
        y: events.map(() => lane),
        mode: "markers",
        marker: { color: COLOURS[kind], symbol: LANE_SYMBOLS[kind], size: 8 },
        hoverinfo: "text",
        hovertext: events.map((event) => plain(`day ${event.day.toFixed(2)}: ${event.text}`)),
      },
    ];
  });
  const distances = scene.frames[scene.anyFrame].path.map(Scene.distances);
  const curves = scene.bodies.map((body, which) => ({
    name: plain(`from the ${body.name}`),
    x: scene.days,
    y: distances.map((both) => both[which]),
    mode: "lines",
    line: { color: BODY_COLOURS[which], width: 1.6 },
    hovertemplate: "day %{x:.2f}: %{y:,.0f} km<extra></extra>",
  }));
  const upright = { yref: "paper", y0: 0, y1: 1 };
  const [first, last] = view.span, margin = 0.02 * (last - first);
  const layout = sized(element, {
    margin: { l: 10, r: 10, t: 34, b: 10 },
    legend: LEGEND,
    hovermode: "closest",
    uirevision: `${first} to ${last}`,
    xaxis: axis("days since the departure", { range: [first - margin, last + margin] }),
    yaxis: axis("distance from the centre (km)", { type: "log", domain: [0, 0.76], tickformat: ",", dtick: "D2" }),
    yaxis2: axis("", {
      domain: [0.8, 1],
      range: [titles.length - 0.5, -0.5],
      tickvals: titles.map((_, lane) => lane),
      ticktext: titles,
      fixedrange: true,
    }),
    shapes: [
      { type: "line", ...upright, x0: day, x1: day, line: { color: "#d98c00", width: 2 } },
      {
        type: "rect",
        ...upright,
        x0: scene.arrival,
        x1: scene.last,
        fillcolor: "rgba(18, 146, 95, 0.12)",
        line: { width: 0 },
        layer: "below",
        name: "after arrival",
        showlegend: scene.last > scene.arrival,
      },
    ],
  });
  return Plotly.react(element, [...lanes, ...curves, ...bars], layout, FLAT_CONFIG);
}

const moveCursor = (day) => Plotly.relayout(byId("timeline"), { "shapes[0].x0": day, "shapes[0].x1": day });
