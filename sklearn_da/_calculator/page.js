// The form and the results. Users' labels are only ever set as textContent.
const byId = (id) => document.getElementById(id);
const { model, bins, z } = JSON.parse(byId("data").textContent);
const predictors = model.predictors;
const series = (words) => new Intl.ListFormat("en-GB").format(words);

// Reading the form. A field is empty, or has an `error`, or else a level, a place and the
// `text` of its value. It may have a `note`, and be `unknown` or `unusual`.

function readNumber(text, range) {
  text = text.trim().replace("\u2212", "-");
  if (/^[<>≤≥]/.test(text)) return { error: "for a limit of detection, write a number just beyond it." };
  if (!/^[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?$/i.test(text)) {
    return { error: "write a plain number, such as 12 or 1.5, without units." };
  }
  const value = Number(text.replace(",", "."));
  // In 1,250 the comma may mark thousands. It is decimal only if those are far too many.
  const thousands = Number(text.replace(",", ""));
  const isTooMany = range && Math.abs(thousands) > 10 * Math.max(...range.map(Math.abs));
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text) && !isTooMany) {
    return { error: `write ${thousands} or ${value}, whichever you mean.` };
  }
  return { value };
}

function readUnknown(predictor) {
  const level = predictor.levels.indexOf(null);
  let fate = "estimated from the other values";
  let note = `It is ${fate}.`;
  if (level >= 0) {
    const n = predictor.missing ? Math.round(predictor.missing).toLocaleString("en-GB") : "some";
    fate = `counted as “not recorded”, as for ${n} patients of the study`;
    note = `It is ${fate}. That changes the risk, and misleads if theirs was missing for another reason.`;
  } else if (!model.moments) {
    fate = "given no effect, which can be far off";
    note = `It is ${fate}.`;
  }
  const place = level < 0 ? -1 : predictor.effects.length - 1;
  return { level, place, unknown: true, text: `unknown (${fate})`, note };
}

function readMeasurement(predictor, j) {
  const { range, limits, knots } = predictor;
  const { value, error } = readNumber(byId(`p${j}`).value, range);
  if (error) return { error };
  if (!Number.isFinite(value) || (limits && (value < limits[0] || value > limits[1]))) {
    return { error: `${value} is far outside the study's values. Check it and its units, or tick Unknown.` };
  }
  const bin = bins[j][predictor.cuts.filter((cut) => value >= cut).length];
  const place = knots ? placeAmong(knots, value) : bin.level;
  let counts = bin.name ? `It counts as ${bin.name}.` : "It counts as unknown.";
  let beyond = "";
  if (knots) {
    const nearest = Math.min(Math.max(value, knots[0]), knots.at(-1));
    beyond = nearest === value ? "" : `counted as ${nearest}`;
    counts = beyond && `It counts as ${nearest}, where the model's curve ends. The true risk may be more extreme.`;
  }
  let unusual = knots || bin.seen ? "" : "a value that few or no patients of the study had";
  if (range && (value < range[0] || value > range[1])) {
    unusual = `outside the usual range of ${range[0]} to ${range[1]}`;
  }
  const note = unusual ? `${predictor.label}: ${value} is ${unusual}. ${counts}` : counts;
  const remarks = [unusual, beyond].filter(Boolean).join("; ");
  return { level: bin.level, place, unusual, note, text: remarks ? `${value} (${remarks})` : `${value}` };
}

function readField(predictor, j) {
  const field = byId(`p${j}`);
  field.disabled = Boolean(byId(`blank${j}`)?.checked);
  if (field.disabled) field.value = ""; // So that no value stands beside "Unknown".
  const isList = predictor.kind !== "measurement";
  if (field.disabled || (isList && field.value === "unknown")) return readUnknown(predictor);
  if (field.value.trim() === "") return { empty: true };
  if (!isList) return readMeasurement(predictor, j);
  const level = Number(field.value);
  return { level, place: level, text: predictor.level_labels[level] };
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

// A screen reader announces every change, so text that stays the same is left alone.
function say(id, text = "", value = "") {
  if (byId(id).textContent !== text) byId(id).textContent = text;
  byId(id).dataset.value = value;
}

function intervalOf({ logOdds, half }) {
  if (half === null) return ["There is no interval, since the patients were clustered or weighted.", ""];
  const ends = [logOdds - half, logOdds + half];
  const level = Number((100 * (1 - model.interval.alpha)).toPrecision(6));
  return [`The ${level}% interval is ${ends.map(percent).join(" to ")}.`, ends.map(expit).join(" ")];
}

function showRecord(result, fields) {
  const now = new Date();
  const date = new Date(now - 60000 * now.getTimezoneOffset()).toISOString().slice(0, 10);
  byId("record").textContent = [
    document.title,
    `Date: ${date}`,
    ...fields.map(({ text }, j) => `${predictors[j].label}: ${text}`),
    `${byId("heading").textContent}: ${percent(result.logOdds)}`,
    intervalOf(result)[0],
    document.querySelector(".research strong").textContent,
  ].join("\n");
}

// The bars of all patients share one scale: the least round factor that holds the push of
// every value, with the other predictors at their typical ones.
const reach = (() => {
  const typical = predictors.map((p) => p.typical);
  const pushes = predictors.flatMap((p, j) =>
    p.effects.map((_, cell) => {
      const places = typical.map((place, k) => (k === j ? cell : place));
      return Math.abs(priorOf(model, places).parts[j] - p.mean);
    }),
  );
  const most = Math.exp(Math.max(0, ...pushes));
  return [2, 3, 5, 10, 20, 50, 100].find((factor) => factor >= most) ?? 1000;
})();
byId("least").textContent = `\u00f7 ${reach}`;
byId("most").textContent = `\u00d7 ${reach}`;

function showPushes({ baseline, pushes, own }, fields) {
  const text =
    `A patient who is average in every predictor has a risk of ${percent(baseline)}, and each row ` +
    "multiplies those odds. These are associations, and not the effects of changing anything.";
  say("baseline", text, baseline);
  const rows = predictors.map((p, j) => [p.label + (fields[j].unknown ? " (unknown)" : ""), pushes[j]]);
  if (own) rows.push(["This exact combination", own.departure]);
  byId("pushes").replaceChildren();
  for (const [label, push] of rows) {
    const row = add(byId("pushes"), "tr");
    row.dataset.value = push;
    add(add(row, "th"), "bdi", label);
    const bar = add(add(add(row, "td"), "div", "", "track"), "div");
    bar.className = push > 0 ? "bar up" : "bar down";
    bar.style.width = `${50 * Math.min(Math.abs(push) / Math.log(reach), 1)}%`;
    const ratio = Math.exp(push);
    add(row, "td", `\u00d7 ${ratio < 0.1 ? ratio.toPrecision(2) : ratio.toFixed(2)}`, "ratio");
  }
}

// The strip runs evenly from a risk of 0% to one of 100%.
function showStrip({ baseline, logOdds, half }) {
  const place = (x) => 100 * expit(x);
  const [low, high] = [logOdds - (half ?? 0), logOdds + (half ?? 0)].map(place);
  byId("point").style.left = `${place(logOdds)}%`;
  byId("average").style.left = `${place(baseline)}%`;
  byId("average-name").style.left = `${place(baseline)}%`;
  Object.assign(byId("span").style, { left: `${low}%`, width: `${high - low}%` });
  const words = `This patient's risk is ${percent(logOdds)}, and the average one's ${percent(baseline)}.`;
  byId("strip").setAttribute("aria-label", words);
}
for (const risk of [0, 25, 50, 75, 100]) add(byId("ticks"), "span", `${risk}%`).style.left = `${risk}%`;

function update() {
  const fields = predictors.map(readField);
  const named = (state) => predictors.filter((_, j) => fields[j][state]).map((p) => p.label);
  const errors = fields.map(({ error }, j) => error && `${predictors[j].label}: ${error}`);
  fields.forEach(({ note, unusual }, j) => {
    say(`note${j}`, errors[j] ?? note);
    byId(`note${j}`).classList.toggle("flag", Boolean(errors[j] || unusual));
    byId(`p${j}`).setAttribute("aria-invalid", Boolean(errors[j]));
  });
  const [empty, unknown, unusual] = ["empty", "unknown", "unusual"].map(named);
  let waiting = "";
  if (empty.length) {
    const names = empty.length > 3 ? `${empty.length} fields, from ${empty[0]} on` : series(empty);
    waiting = `To see the risk, fill in or mark as unknown: ${names}.`;
  } else if (unknown.length === fields.length && fields.length > 1) {
    waiting = "Every field is unknown, so there is no risk to give for this patient.";
  }
  const isReady = !waiting && !errors.some(Boolean);
  say("errors", errors.filter(Boolean).join(" "));
  say("waiting", waiting);
  say("copied");
  byId("details").hidden = !isReady;
  if (!isReady) {
    for (const id of ["risk", "interval", "doubt", "unknown", "record"]) say(id);
    return;
  }
  const result = calculate(model, z, ...["place", "level"].map((key) => fields.map((f) => f[key])));
  say("risk", percent(result.logOdds), expit(result.logOdds));
  say("interval", ...intervalOf(result));
  say("doubt", unusual.length ? `Unusual, so the risk may be far off: ${series(unusual)}.` : "");
  say("unknown", unknown.length ? `Unknown: ${series(unknown)}.` : "");
  for (const show of [showRecord, showPushes, showStrip]) show(result, fields);
}

async function copy() {
  update(); // The date is that of now.
  try {
    await navigator.clipboard.writeText(byId("record").textContent);
    say("copied", "Copied.");
  } catch {
    // A page that is served without HTTPS may not use that clipboard.
    getSelection().selectAllChildren(byId("record"));
    say("copied", document.execCommand("copy") ? "Copied." : "It is selected, for you to copy.");
  }
}

for (const type of ["input", "change"]) byId("form").addEventListener(type, update);
byId("form").addEventListener("submit", (event) => event.preventDefault());
byId("copy").addEventListener("click", copy);
byId("clear").addEventListener("click", () => {
  byId("form").reset();
  update();
});
// A browser may restore the fields, and a printout needs the date of now.
for (const type of ["pageshow", "beforeprint"]) window.addEventListener(type, update);
update();
