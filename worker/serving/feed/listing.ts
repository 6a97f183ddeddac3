import type { Catalogue } from "../../data/snapshots/catalogue.ts";
import { fingerprint } from "../../lib/fingerprint.ts";
import type { Feed } from "../../recommender/ranking/types.ts";
import { itemsJson, type Page, type Pagination } from "./page.ts";

/** The part of an editorial answer that is the same for everyone who gets those videos. */
export interface Listing {
  readonly feed: Feed;
  /** As JSON. */
  readonly items: string;
  readonly pagination: Pagination;
  readonly digest: number;
}

const firstPages = new WeakMap<Catalogue, Listing>();

const listsSame = (a: Feed, b: Feed): boolean =>
  a.hasMore === b.hasMore &&
  a.items.length === b.items.length &&
  a.items.every(({ index }, place) => index === b.items[place]?.index);

/** Most requests are for one first page. The filters ran all the same, so only writing it out is saved. */
export function editorialListing(page: Page, catalogue: Catalogue, feed: Feed): Listing {
  const first = page.served.length === 0;
  const known = first ? firstPages.get(catalogue) : undefined;
  if (known?.pagination.limit === page.limit && listsSame(known.feed, feed)) return known;
  const pagination = page.pagination(catalogue, feed);
  const digest = fingerprint(`${pagination.next_cursor} ${feed.items.map((item) => item.index)}`);
  const listing = { feed, items: itemsJson(catalogue, feed.items), pagination, digest };
  if (first) firstPages.set(catalogue, listing);
  return listing;
}
