import { parseFields } from "./fields.ts";

/** The places that a caller fills. In all others, the caller reads. */
const INPUT = /^(query|header|cookie|body|arguments|options)\b/;

/** `string` takes every value in quotes, and `any` everything; likewise in lists. */
const covers = (types, type) =>
  types.length === 0 ||
  types.some(
    (each) =>
      each === type ||
      each === type.replace(/^'.*'/, "string") ||
      (each.startsWith("any") && type.endsWith(each.slice("any".length))),
  );

function* inputBreaks(was, now) {
  if (was.optional && !now.optional) yield "is now required";
  // Where a release named no type, naming one is better documentation and no break.
  for (const type of was.types)
    if (!type.startsWith("any") && !covers(now.types, type)) yield `no longer takes ${type}`;
}

function* outputBreaks(was, now) {
  if (!was.optional && now.optional) yield "may now be missing";
  for (const type of now.types) if (!covers(was.types, type)) yield `may now be ${type}`;
}

function* placeBreaks(place, frozenLine, todayLine) {
  const [frozen, today] = [parseFields(frozenLine), parseFields(todayLine)];
  const isInput = INPUT.test(place);
  for (const was of frozen) {
    const now = today.find(({ name }) => name === was.name);
    const changes = now ? (isInput ? inputBreaks : outputBreaks)(was, now) : ["is gone"];
    for (const change of changes) yield `${was.name} ${change}`;
  }
  const added = today.filter((now) => !frozen.some(({ name }) => name === now.name));
  if (isInput) for (const { name, optional } of added) if (!optional) yield `${name} is new and required`;
}

/** Each way in which a program written for the `frozen` surface could fail on `today`'s, as a sentence. */
export function breaksOf(frozen, today) {
  return Object.entries(frozen).flatMap(([subject, was]) => {
    const now = today[subject];
    if (!now) return `${subject} is gone`;
    // A new object inside a body may have required fields, as old programs do not send it. A new body may not.
    const newInputs = Object.keys(now).filter((place) => INPUT.exec(place)?.[0] === place);
    return [...new Set([...Object.keys(was), ...newInputs])].flatMap((place) =>
      place in now
        ? [...placeBreaks(place, was[place], now[place])].map((change) => `${subject}, ${place}: ${change}`)
        : `${subject}, ${place} is gone`,
    );
  });
}
