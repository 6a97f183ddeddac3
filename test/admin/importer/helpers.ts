import { strToU8, zipSync } from "fflate";
import { eventRows, videoRows } from "../../../worker/admin/importer/rows.ts";

export async function* bytesOf(file, chunkSize = 65_536) {
  const bytes = typeof file === "string" ? Buffer.from(file) : file;
  for (let at = 0; at < bytes.length; at += chunkSize) yield bytes.subarray(at, at + chunkSize);
}

const reader =
  (rowsOf) =>
  async (file, { chunkSize, ...options } = {}) => {
    const notices = [];
    const columns = [];
    const listeners = { onNotice: (text) => notices.push(text), onColumn: (use) => columns.push(use) };
    const rows = await Array.fromAsync(rowsOf(bytesOf(file, chunkSize), { ...options, ...listeners }));
    const values = rows.filter((row) => row.ok).map((row) => row.value);
    return { rows, values, rejected: rows.filter((row) => !row.ok), notices, columns };
  };

export const videosIn = reader(videoRows);
export const eventsIn = reader(eventRows);

/** A minimal xlsx workbook. A cell is text, a number, or `{ days }` for one formatted as a date. */
export function workbook(sheets) {
  const main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"';
  const relations = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
  const cell = (value, at) => {
    if (value === "#N/A") return `<c r="${at}" t="e"><v>${value}</v></c>`;
    if (typeof value === "string") return `<c r="${at}" t="inlineStr"><is><t>${value}</t></is></c>`;
    return value.days ? `<c r="${at}" s="1"><v>${value.days}</v></c>` : `<c r="${at}"><v>${value}</v></c>`;
  };
  const row = (cells, n) =>
    `<row r="${n + 1}">${cells.map((value, i) => cell(value, "ABCDEFGHIJ"[i] + (n + 1))).join("")}</row>`;
  const names = Object.keys(sheets);
  const files = {
    "xl/workbook.xml": `<workbook ${main} xmlns:r="${relations}"><sheets>${names.map((name, i) => `<sheet name="${name}" sheetId="${i + 1}" r:id="r${i}"/>`).join("")}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${names.map((_, i) => `<Relationship Id="r${i}" Type="${relations}/worksheet" Target="worksheets/sheet${i}.xml"/>`).join("")}<Relationship Id="s" Type="${relations}/styles" Target="styles.xml"/></Relationships>`,
    "xl/styles.xml": `<styleSheet ${main}><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>`,
  };
  for (const [i, name] of names.entries()) {
    files[`xl/worksheets/sheet${i}.xml`] =
      `<worksheet ${main}><sheetData>${sheets[name].map(row).join("")}</sheetData></worksheet>`;
  }
  return zipSync(Object.fromEntries(Object.entries(files).map(([path, xml]) => [path, strToU8(xml)])));
}
