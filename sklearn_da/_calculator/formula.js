"use strict";
// The formulas of formula.py, for one patient. `places` has the patient's place among the
// cells of each predictor, and `levels` the level or bin. Both are -1 if it is not known.
const sum = (values) => values.reduce((total, value) => total + value, 0);
const dot = (first, second) => sum(first.map((value, k) => value * second[k]));
const expit = (x) => 1 / (1 + Math.exp(-x));

// Solves A x = b for a positive definite A, by Gauss's elimination, for each b given.
function solve(A, ...sides) {
  const rows = A.map((row, r) => [...row, ...sides.map((side) => side[r])]);
  rows.forEach((pivot, r) => {
    for (const row of rows.filter((other) => other !== pivot)) {
      const factor = row[r] / pivot[r];
      pivot.forEach((entry, c) => (row[c] -= factor * entry));
    }
  });
  return sides.map((_, k) => rows.map((row, r) => row[A.length + k] / row[r]));
}

function placeAmong(knots, value) {
  const above = knots.findIndex((knot) => knot > value);
  if (above <= 0) return above === 0 ? 0 : knots.length - 1;
  return above - 1 + (value - knots[above - 1]) / (knots[above] - knots[above - 1]);
}

// The patient's share in each cell: all in one, or divided between two knots.
function shares(predictor, place) {
  return predictor.effects.map((_, cell) => Math.max(1 - Math.abs(place - cell), 0));
}

// The effect, and then the scores.
function features(predictor, place) {
  const cells = shares(predictor, place);
  const scores = (predictor.scores[0] ?? []).map((_, k) => predictor.scores.map((row) => row[k]));
  return [predictor.effects, ...scores].map((column) => dot(column, cells));
}

// The prior log odds are the intercept + a'z + z'Bz / 2, where z lists all the features.
function layout(model) {
  const widths = model.predictors.map((p) => 1 + (p.scores[0]?.length ?? 0));
  const owners = widths.flatMap((width, j) => Array(width).fill(j));
  const a = owners.map((j, entry) => Number(owners.indexOf(j) === entry));
  const B = owners.map(() => owners.map(() => 0));
  for (const pair of model.pairs) {
    const [first, second] = pair.predictors.map((j) => owners.indexOf(j) + 1);
    pair.coefficients.forEach((row, r) =>
      row.forEach((value, c) => (B[first + r][second + c] = B[second + c][first + r] = value)),
    );
  }
  return { owners, a, B };
}

// Regresses the unknown entries of z on the known ones. `left` is their covariance then.
function implied({ mean, covariance }, z, isUnknown) {
  const S = (r, c) => covariance[Math.max(r, c)][Math.min(r, c)];
  const [known, unknown] = [false, true].map((is) => [...z.keys()].filter((k) => isUnknown[k] === is));
  const across = unknown.map((u) => known.map((k) => S(k, u)));
  const slopes = solve(known.map((r) => known.map((c) => S(r, c))), ...across);
  const offsets = known.map((k) => z[k] - mean[k]);
  const filled = [...z];
  unknown.forEach((u, r) => (filled[u] = mean[u] + dot(slopes[r], offsets)));
  const left = unknown.map((u, r) => unknown.map((w, c) => S(u, w) - dot(slopes[r], across[c])));
  return { filled, unknown, left };
}

// Returns the prior log odds, each predictor's part, and the variance of what is unknown.
function priorOf(model, places) {
  const { owners, a, B } = layout(model);
  const nUnknown = places.filter((place) => place < 0).length;
  let z = model.predictors.flatMap((p, j) => features(p, places[j]));
  let [unknown, left] = [[], []];
  if (model.moments && nUnknown) {
    ({ filled: z, unknown, left } = implied(model.moments, z, owners.map((j) => places[j] < 0)));
  }
  const centre = model.moments?.mean ?? z.map(() => 0);
  const [Bz, Bc] = [z, centre].map((vector) => B.map((row) => dot(row, vector)));
  const parts = places.map(() => 0);
  owners.forEach((j, k) => {
    parts[j] += a[k] * z[k] + ((z[k] - centre[k]) * (Bz[k] + Bc[k]) + centre[k] * Bc[k]) / 2;
  });
  const known = model.intercept + sum(parts);
  if (!model.moments) return { prior: known, parts, ofUnknown: nUnknown };

  const overLeft = (weight) => sum(unknown.flatMap((u, r) => unknown.map((w, c) => left[r][c] * weight(u, w))));
  const ofUnknown = overLeft((u, w) => (a[u] + Bz[u]) * (a[w] + Bz[w]));
  const prior = (known + overLeft((u, w) => B[u][w]) / 2) / Math.sqrt(1 + 0.346 * ofUnknown);
  places.forEach((place, j) => place < 0 && (parts[j] += (prior - known) / nUnknown));
  return { prior, parts, ofUnknown };
}

function varianceOf(model, places) {
  const known = places.map((place, j) => (place < 0 ? model.predictors[j].typical : place));
  const scores = model.predictors.map((p, j) => features(p, known[j]).slice(1));
  const x = [
    1,
    ...model.predictors.flatMap((p, j) => shares(p, known[j])),
    ...model.pairs.flatMap(({ predictors: [j, k] }) => scores[j].flatMap((s) => scores[k].map((t) => s * t))),
  ];
  const { terms, unit, factor } = model.covariance;
  const sums = terms.map(() => 0);
  factor.forEach((row, r) => row.forEach((entry, c) => (sums[c] += x[terms[r]] * entry)));
  return dot(sums, sums) * unit ** 2;
}

// `z` is the normal quantile of the interval, and `half` its half-width on the log odds.
function calculate(model, z, places, levels) {
  const { prior, parts, ofUnknown } = priorOf(model, places);
  const baseline = model.intercept + sum(model.predictors.map((p) => p.mean));
  const pushes = parts.map((part, j) => part - model.predictors[j].mean);
  const own = model.profiles.find((p) => p.levels.every((level, j) => level === levels[j]));
  const logOdds = prior + (own?.departure ?? 0);

  let half = null;
  if (model.interval) {
    const { shrinkage: k, dispersion } = model.interval;
    const n = own?.patients ?? 0;
    const spread = expit(logOdds) * expit(-logOdds);
    const slope = ((k / (n + k)) * expit(prior) * expit(-prior)) / spread;
    const ofPrior = z * slope * Math.sqrt(varianceOf(model, places) + ofUnknown);
    const ofProfile = 2 * Math.asinh(z / (2 * Math.sqrt(((n + k) / dispersion + 1) * spread)));
    half = Math.hypot(ofPrior, ofProfile);
  }
  return { baseline, pushes, own, logOdds, half };
}
