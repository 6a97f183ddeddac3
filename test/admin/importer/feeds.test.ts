import { expect, test } from "vitest";
import { videosIn } from "./helpers.ts";

const rss = (items, encoding = "UTF-8") => `<?xml version="1.0" encoding="${encoding}"?>
<rss version="2.0" xmlns:media="http://search.yahoo.com/mrss/" xmlns:dcterms="http://purl.org/dc/terms/">
<channel><title>Clips</title>
${items}
</channel></rss>`;

test("a Media RSS item becomes a video", async () => {
  const item = `<item><guid isPermaLink="false">007</guid><title><![CDATA[Café <item> & tea]]></title>
    <pubDate>Fri, 03 Apr 2026 12:00:00 +0200</pubDate><dcterms:valid>end=2027-01-01T00:00:00Z</dcterms:valid>
    <media:group>
      <media:content url="https://example.com/a.jpg" medium="image"/>
      <media:content url="https://example.com/a.mp4" type="video/mp4" duration="93"/>
      <media:thumbnail url="https://example.com/t.jpg"/><media:category>Food</media:category>
    </media:group>
    <media:keywords>tea, paris</media:keywords><media:rating scheme="urn:mpaa">pg-13</media:rating>
    <media:restriction type="country" relationship="allow">us gb</media:restriction></item>`;
  expect((await videosIn(Buffer.from(rss(item, "ISO-8859-1"), "latin1"))).values).toEqual([
    {
      video_id: "007",
      title: "Café <item> & tea",
      url: "https://example.com/a.mp4",
      thumbnail_url: "https://example.com/t.jpg",
      category: "Food",
      tags: ["tea", "paris"],
      duration_seconds: 93,
      maturity: "teen",
      countries: ["US", "GB"],
      created_at: "2026-04-03T10:00:00.000Z",
      expires_at: "2027-01-01T00:00:00.000Z",
    },
  ]);
});

test("an Atom entry in YouTube's style becomes a video", async () => {
  const { values } = await videosIn(`<feed xmlns="http://www.w3.org/2005/Atom"
    xmlns:yt="http://www.youtube.com/xml/schemas/2015"><title>Channel</title>
    <entry><id>yt:video:abc</id><yt:videoId>abc</yt:videoId><yt:channelId>UC1</yt:channelId>
    <title>A &amp; B</title><link href="https://example.com/abc"/><published>2026-04-03T10:00:00+00:00</published>
    </entry></feed>`);
  expect(values).toEqual([
    {
      video_id: "abc",
      title: "A & B",
      url: "https://example.com/abc",
      creator_id: "UC1",
      created_at: "2026-04-03T10:00:00.000Z",
    },
  ]);
});

test("a bad item is rejected at its line, and the others are kept", async () => {
  const { rows } = await videosIn(
    rss(`<item><guid>1</guid></item>
<!-- <item><guid>commented out</guid></item> -->
<item><guid>2</guid><title>b</title><media:restriction type="country" relationship="deny">fr</media:restriction></item>
<item><guid>3</guid><title>never closed</title>
<item><guid>4</guid><title>d</title></item>`),
  );
  expect(rows.map(({ line, cause }) => [line, cause])).toEqual([
    [4, "title is empty"],
    [6, expect.stringContaining("denies countries")],
    [7, "the item is never closed"],
    [8, undefined],
  ]);
});

test("a feed that is cut short is an error", async () => {
  await expect(videosIn(rss("<item><guid>1</guid></item>").slice(0, -20))).rejects.toThrow("cut short");
});
