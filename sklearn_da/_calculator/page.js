// The form and the results. Users' labels are only ever set as textContent.
const byId = (id) => document.getElementById(id);
const { model, bins, z } = JSON.parse(byId("data").textContent);
const predictors = model.predictors;

// Reading the form. A field gives its level, or null, and perhaps a note.

function readNumber(text, range) {
  text = text.trim().replace("\u2212", "-");
  if (!/^[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?$/i.test(text)) {
    return { error: "Write a plain number, such as 12 or 1.5, without units." };
  }
  const value = Number(text.replace(",", "."));
  // In 1,250 the comma may mark thousands. It is decimal only if those are far too many.
  const thousands = Number(text.replace(",", ""));
  const isTooMany = range && Math.abs(thousands) > 10 * Math.max(...range.map(Math.abs));
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text) && !isTooMany) {
    return { error: `Write ${thousands} or ${value}, whichever you mean.` };
  }
  return { value };
}

function readField(predictor, j) {
  const field = byId(`p${j}`);
  field.disabled = Boolean(byId(`blank${j}`)?.checked);
  if (field.disabled) return { level: predictor.levels.indexOf(null), place: predictor.effects.length - 1 };
  if (field.value.trim() === "") return { level: null };
  if (predictor.kind !== "measurement") return { level: Number(field.value) };

  const range = predictor.range;
  const { value, error } = readNumber(field.value, range);
  if (error) return { level: null, note: error, flagged: true };
  const bin = bins[j][predictor.cuts.filter((cut) => value >= cut).length];
  const counts = predictor.knots ? "is used as it is" : bin.name ? `counts as ${bin.name}` : "has no effect";
  let doubt = bin.seen ? "" : "is a value that few or no training patients had, and ";
  if (range && (value < range[0] || value > range[1])) {
    doubt = `is outside the training range (about ${range[0]} to ${range[1]}), and `;
  }
  const place = predictor.knots ? placeAmong(predictor.knots, value) : bin.level;
  return { level: bin.level, place, note: `${value} ${doubt}${counts}.`, flagged: doubt !== "" };
}

// Showing the result. Each number is also kept unrounded, as data-value.

function percent(logOdds) {
  const risk = 100 * expit(logOdds);
  if (risk < 0.1) return "under 0.1%";
  return risk > 99.9 ? "over 99.9%" : `${risk.toFixed(1)}%`;
}

function add(parent, tag, text = "", className = "") {
  const element = parent.appendChild(document.createElement(tag));
  return Object.assign(element, { textContent: text, className });
}

function showRisk({ logOdds, half }) {
  byId("risk").textContent = percent(logOdds);
  byId("risk").dataset.value = expit(logOdds);
  if (half === null) {
    byId("interval").textContent =
      "There is no interval, since the training patients were clustered or weighted.";
    return;
  }
  const ends = [logOdds - half, logOdds + half];
  const level = Number((100 * (1 - model.interval.alpha)).toPrecision(6));
  byId("interval").textContent =
    `The ${level}% interval is ${ends.map(percent).join(" to ")}, ` +
    "for the risk among patients like this one.";
  byId("interval").dataset.value = ends.map(expit).join(" ");
}

function showPushes({ baseline, pushes, own }) {
  byId("baseline").textContent =
    `A typical patient has a risk of ${percent(baseline)}, and each row multiplies ` +
    "those odds. These are associations, and not the effects of changing anything.";
  byId("baseline").dataset.value = baseline;
  const rows = predictors.map((p, j) => [p.label, pushes[j]]);
  if (own) rows.push(["This exact combination", own.departure]);
  const longest = Math.max(1, ...rows.map(([, push]) => Math.abs(push)));
  byId("pushes").replaceChildren();
  for (const [label, push] of rows) {
    const row = add(byId("pushes"), "tr");
    row.dataset.value = push;
    add(add(row, "th"), "bdi", label);
    const bar = add(add(add(row, "td"), "div", "", "track"), "div");
    bar.className = push > 0 ? "bar up" : "bar down";
    bar.style.width = `${(50 * Math.abs(push)) / longest}%`;
    const ratio = Math.exp(push);
    add(row, "td", `\u00d7 ${ratio < 0.1 ? ratio.toPrecision(2) : ratio.toFixed(2)}`, "ratio");
  }
}

// With two outcomes the map is a line, along which the log odds rise evenly. Its scale
// is free, so the outcomes are drawn beyond the patient, about the typical one.
function showMap({ baseline, logOdds, half }) {
  const reach = Math.max(4, 1.1 * Math.abs(logOdds - baseline));
  const place = (x) => Math.min(Math.max(50 + (50 * (x - baseline)) / reach, 0), 100);
  const [low, high] = [logOdds - (half ?? 0), logOdds + (half ?? 0)].map(place);
  byId("point").style.left = `${place(logOdds)}%`;
  Object.assign(byId("span").style, { left: `${low}%`, width: `${high - low}%` });
  byId("map").ariaLabel =
    `This patient lies at ${percent(logOdds)}, and the typical one at ${percent(baseline)}.`;
  byId("ticks").replaceChildren();
  let last = -Infinity;
  for (const risk of [0.01, 0.1, 1, 5, 20, 50, 80, 95, 99, 99.9]) {
    const left = place(Math.log(risk / (100 - risk)));
    if (left > 4 && left < 96 && left > last + 13) {
      add(byId("ticks"), "span", `${risk}%`).style.left = `${left}%`;
      last = left;
    }
  }
}

function update() {
  const fields = predictors.map(readField);
  fields.forEach(({ level, note, flagged }, j) => {
    byId(`note${j}`).textContent = note ?? "";
    byId(`note${j}`).classList.toggle("flag", Boolean(flagged));
    byId(`p${j}`).ariaInvalid = String(level === null && Boolean(flagged));
  });
  for (const id of ["waiting", "risk", "interval", "doubt"]) {
    byId(id).textContent = "";
    delete byId(id).dataset.value;
  }
  const left = fields.filter(({ level }) => level === null).length;
  byId("details").hidden = left > 0;
  if (left > 0) {
    byId("waiting").textContent = `Fill in every field to see the risk: ${left} to go.`;
    return;
  }
  if (fields.some(({ flagged }) => flagged)) {
    byId("doubt").textContent =
      "A value is outside the training range, so this risk may be far off. Check its units.";
  }
  const result = calculate(model, z, fields.map((f) => f.place ?? f.level), fields.map((f) => f.level));
  for (const show of [showRisk, showPushes, showMap]) show(result);
}

for (const type of ["input", "change"]) byId("form").addEventListener(type, update);
byId("form").addEventListener("submit", (event) => event.preventDefault());
byId("clear").addEventListener("click", () => {
  byId("form").reset();
  update();
});
window.addEventListener("pageshow", update); // A browser may restore the fields.
update();
