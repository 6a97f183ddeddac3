import { type AtomFeed, type MediaNs, parseAtomFeed, parseRssFeed, type RssFeed } from "feedsmith";
import { messageOf } from "../../../lib/log.ts";
import { FileError } from "../errors.ts";
import { collect } from "../streams.ts";
import { countLines, type Text } from "../text.ts";
import type { Entries, Entry, Place } from "./entry.ts";
import { objectEntry } from "./json.ts";

type Fields = Record<string, unknown>;

/** Item tags, and the comments and CDATA in which such a tag is only text. */
const MARKS = /<!--.*?-->|<!\[CDATA\[.*?\]\]>|<(\/?)(?:item|entry)(?:\s[^<>]*)?>/gs;
const ADULT = /^(adult|r|nc-17|x|tv-ma)$/i;
const TEEN = /^(pg-13|tv-14)$/i;

/** Media RSS and Atom. Each item is parsed alone under the feed's own head, so it has a line and fails alone. */
export async function* feedEntries(source: Text): Entries {
  const text = (await collect(source)).join("");
  const root = /<(rss|feed)[\s>]/.exec(text)?.[1];
  if (!root) throw new FileError("the file is XML or HTML, but not an RSS or Atom feed");
  let head: string | undefined;
  let start: number | undefined;
  let counted = 0;
  let line = 1;

  const item = (from: number, to: number): Entry => {
    line += countLines(text.slice(counted, from));
    counted = from;
    return itemEntry(root, head ?? "", { line, raw: text.slice(from, to) });
  };
  for (const { 0: tag, 1: slash, index } of text.matchAll(MARKS)) {
    if (slash === undefined) continue;
    head ??= text.slice(0, index);
    if (start !== undefined) yield [item(start, slash ? index + tag.length : index)];
    start = slash ? undefined : index;
  }
  if (start !== undefined || !text.includes(`</${root}>`)) {
    throw new FileError(`the feed is cut short: </${root}> is missing`, countLines(text) + 1);
  }
}

function itemEntry(root: string, head: string, place: Place): Entry {
  if (!/<\/(item|entry)\s*>$/.test(place.raw)) return { ...place, cause: "the item is never closed" };
  try {
    const fields =
      root === "rss"
        ? fromRss(parseRssFeed(`${head}${place.raw}</channel></rss>`))
        : fromAtom(parseAtomFeed(`${head}${place.raw}</feed>`));
    return objectEntry(fields, place);
  } catch (error) {
    return { ...place, cause: messageOf(error) };
  }
}

function fromRss(feed: RssFeed.Feed<string>): Fields {
  const item = feed.items?.[0] ?? {};
  const media = fromMedia(item.media, feed.media);
  const url = media.url ?? item.enclosures?.[0]?.url ?? item.link;
  // The Dublin Core period that Media RSS uses for availability: "start=…; end=…; scheme=W3C-DTF".
  const valid = item.dcterms?.valid?.[0] ?? "";
  return {
    ...media,
    video_id: item.guid?.value ?? item.link ?? url,
    title: item.title ?? media.title,
    url,
    thumbnail_url: media.thumbnail_url ?? item.itunes?.image,
    category: media.category ?? item.categories?.[0]?.name,
    tags: media.tags ?? item.categories?.map(({ name }) => name),
    creator_id: item.dc?.creators?.[0] ?? item.authors?.[0]?.name ?? media.creator_id,
    duration_seconds: media.duration_seconds ?? item.itunes?.duration,
    maturity: media.maturity ?? (item.itunes?.explicit ? "mature" : undefined),
    created_at: item.pubDate ?? item.dc?.dates?.[0],
    publish_at: /start=([^;]+)/.exec(valid)?.[1],
    expires_at: /end=([^;]+)/.exec(valid)?.[1],
  };
}

function fromAtom(feed: AtomFeed.Feed<string>): Fields {
  const entry = feed.entries?.[0] ?? {};
  const media = fromMedia(entry.media, feed.media);
  const link = (rel: string): string | undefined =>
    entry.links?.find((candidate) => (candidate.rel ?? "alternate") === rel)?.href;
  return {
    ...media,
    video_id: entry.yt?.videoId ?? entry.id,
    title: entry.title?.value ?? media.title,
    url: media.url ?? link("enclosure") ?? link("alternate"),
    category: media.category ?? entry.categories?.[0]?.term,
    tags: media.tags ?? entry.categories?.map(({ term }) => term),
    creator_id: entry.yt?.channelId ?? entry.authors?.[0]?.name ?? media.creator_id,
    created_at: entry.published ?? entry.updated,
  };
}

const isVideo = ({ medium, type }: MediaNs.Content): boolean =>
  medium ? medium === "video" : !type || /^video\/|mpegurl|dash\+xml/i.test(type);

/** Media RSS lets an element sit on the content, its group, the item or the channel. The nearest wins. */
function fromMedia(item: MediaNs.ItemOrFeed = {}, channel: MediaNs.ItemOrFeed = {}): Fields {
  const group = item.groups?.[0] ?? {};
  const videos = [...(item.contents ?? []), ...(group.contents ?? [])].filter(isVideo);
  const content = videos.find(({ isDefault }) => isDefault) ?? videos[0] ?? {};
  const media = { ...channel, ...item, ...group, ...content };
  const ratings = media.ratings?.map(({ value = "" }) => value) ?? [];
  const rated = (pattern: RegExp): boolean => ratings.some((rating) => pattern.test(rating));
  return {
    title: media.title?.value,
    url: content.url ?? media.player?.url,
    thumbnail_url: media.thumbnails?.[0]?.url,
    category: media.categories?.[0]?.label ?? media.categories?.[0]?.name,
    tags: media.keywords,
    creator_id: media.credits?.[0]?.value,
    duration_seconds: content.duration,
    maturity: rated(ADULT) ? "mature" : rated(TEEN) ? "teen" : undefined,
    countries: allowedCountries(media.restrictions?.find(({ type }) => type === "country")),
  };
}

/** A video lists only where it may play, so a list of denials is refused rather than served everywhere. */
function allowedCountries(rule: MediaNs.Restriction | undefined): string | undefined {
  if (!rule) return undefined;
  const allows = rule.relationship === "allow";
  if (rule.value === (allows ? "all" : "none")) return undefined;
  if (allows && rule.value) return rule.value;
  throw new Error("media:restriction denies countries: list the countries that are allowed instead");
}
