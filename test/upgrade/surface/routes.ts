import { formatFields } from "./fields.ts";

const METHODS = ["get", "put", "post", "patch", "delete"];

const kindOf = (value) => (value === null ? "null" : typeof value);
const isObject = (schema) => [schema.type].flat().includes("object") || Boolean(schema.properties);
const valuesOf = (schema) => schema.enum ?? ("const" in schema ? [schema.const] : null);

function typesOf(schema, isInput) {
  const values = valuesOf(schema);
  // What an input accepts must stay, value by value. An answer is free to gain values.
  if (values)
    return values.map((value) => (isInput && kindOf(value) === "string" ? `'${value}'` : kindOf(value)));
  const types = [schema.type ?? (isObject(schema) ? "object" : "any")].flat();
  return types.map((type) => (type === "integer" ? "number" : type));
}

/** Both schemas at once, as in `allOf`. */
function intersect(one, other) {
  const properties = { ...one.properties };
  for (const [name, schema] of Object.entries(other.properties ?? {}))
    properties[name] = name in properties ? { allOf: [properties[name], schema] } : schema;
  const required = [...(one.required ?? []), ...(other.required ?? [])];
  return { ...one, ...other, ...(Object.keys(properties).length > 0 && { properties }), required };
}

/** Reads what a document means, and not how it is written: a named schema reads as the same one inline. */
class Reader {
  constructor(document) {
    this.document = document;
  }

  resolve(node) {
    if (!node?.$ref) return node;
    const keys = node.$ref.split("/").slice(1);
    const target = keys.reduce((parent, key) => parent?.[key], this.document);
    if (!target) throw new Error(`${node.$ref} is not in the OpenAPI document`);
    return this.resolve(target);
  }

  /** The plain schemas that a value may match. `within` ends a schema that holds itself. */
  variants(schema, within = []) {
    const { $ref, allOf = [], anyOf, oneOf, ...own } = schema;
    if (within.includes($ref)) return [{}];
    const inside = $ref ? [...within, $ref] : within;
    const choices = [...allOf.map((part) => [part]), anyOf, oneOf, $ref && [this.resolve(schema)]];
    return choices
      .filter(Boolean)
      .map((choice) => choice.flatMap((each) => this.variants(each, inside)))
      .reduce(
        (sofar, choice) => sofar.flatMap((one) => choice.map((other) => intersect(one, other))),
        [{ ...own, within: inside }],
      );
  }

  /** A place for the object that these variants describe, and one for each object inside it. */
  places(place, variants, isInput) {
    const inner = (schemasOf) =>
      variants.flatMap((variant) =>
        [schemasOf(variant)]
          .flat()
          .filter((schema) => typeof schema === "object")
          .flatMap((schema) => this.variants(schema, variant.within)),
      );
    const objects = variants.filter(isObject);
    const names = new Set(objects.flatMap(({ properties = {} }) => Object.keys(properties)));
    const fields = [];
    const nested = {};
    for (const name of names) {
      const values = inner(({ properties }) => properties?.[name]);
      const types = values.flatMap((value) => this.types(value, isInput));
      fields.push({ name, types, optional: !objects.every(({ required }) => required?.includes(name)) });
      Object.assign(nested, this.places(`${place}.${name}`, values, isInput));
    }
    const items = inner(({ items, prefixItems = [] }) => [items, ...prefixItems]);
    if (items.length > 0) Object.assign(nested, this.places(`${place}[]`, items, isInput));
    const entries = inner(({ additionalProperties }) => additionalProperties);
    if (entries.length > 0) Object.assign(nested, this.places(`${place}.*`, entries, isInput));
    return fields.length > 0 ? { [place]: formatFields(fields), ...nested } : nested;
  }

  /** A list's types are those of its items: `string[]`. */
  types(variant, isInput) {
    const itemTypes = () =>
      this.variants(variant.items || {}, variant.within).flatMap((item) => this.types(item, isInput));
    return typesOf(variant, isInput).flatMap((type) =>
      type === "array" ? itemTypes().map((item) => `${item}[]`) : type,
    );
  }

  content(place, holder, isInput) {
    const schema = this.resolve(holder)?.content?.["application/json"]?.schema;
    return schema ? this.places(place, this.variants(schema), isInput) : {};
  }

  /** A parameter is text on the wire whatever its type is said to be, so only a list of values is kept. */
  parameters(list) {
    const declared = list.map((each) => this.resolve(each)).filter((each) => each.in !== "path");
    const fieldOf = ({ name, required, schema = {} }) => {
      const types = this.variants(schema).flatMap((variant) => typesOf(variant, true));
      return { name, optional: !required, types: types.every((type) => type.startsWith("'")) ? types : [] };
    };
    const byPlace = Object.entries(Object.groupBy(declared, (each) => each.in));
    return Object.fromEntries(byPlace.map(([place, group]) => [place, formatFields(group.map(fieldOf))]));
  }
}

/** The surface of every route in an OpenAPI document. */
export function routesOf(document) {
  const reader = new Reader(document);
  const failure = document.paths["/v1/feed"]?.get.responses.default;
  const surface = { "any failure": reader.content("answer", failure, false) };
  for (const [path, item] of Object.entries(document.paths)) {
    for (const method of METHODS.filter((each) => item[each])) {
      const { parameters = [], requestBody, responses } = item[method];
      const route = {
        ...reader.parameters([...(item.parameters ?? []), ...parameters]),
        ...reader.content("body", requestBody, true),
      };
      for (const status of Object.keys(responses).filter((each) => each.startsWith("2"))) {
        const place = `answer ${status}`;
        Object.assign(route, { [place]: "" }, reader.content(place, responses[status], false));
      }
      surface[`${method.toUpperCase()} ${path}`] = route;
    }
  }
  return surface;
}
