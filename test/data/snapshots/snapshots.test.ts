import fc from "fast-check";
import { expect, test } from "vitest";
import { Video } from "../../../db/records/video.ts";
import { decodeActivity, encodeActivity } from "../../../worker/data/snapshots/activity.ts";
import { VideoTexts } from "../../../worker/data/snapshots/video-texts.ts";

// Few and awkward characters, so that values often share their ends, overlap, or part inside an emoji.
const text = fc.string({ unit: fc.constantFrom("a", "b", '"', "\\", "\0", "\n", "😀", "😁"), maxLength: 4 });
const EMPTY = Object.fromEntries(Video.keyof().options.map((field) => [field, null]));
const video = fc
  .record({
    video_id: text,
    title: fc.oneof(text, fc.constant(',"url":')),
    url: fc.option(text),
    tags: fc.array(text, { maxLength: 2 }),
    metadata: fc.option(fc.record({ n: fc.nat(20) })),
  })
  .map((fields) => ({ ...EMPTY, ...fields, thumbnail_url: `/${fields.video_id}.jpg` }));

test("a video comes out of the packed texts as it went in", () => {
  const property = fc.property(fc.array(video, { maxLength: 5 }), (videos) => {
    const texts = new VideoTexts(videos);
    expect(videos.map((_, index) => texts.title(index))).toEqual(videos.map((each) => each.title));
    expect(videos.map((_, index) => `${texts.open(index)}}`)).toEqual(
      videos.map((each) => JSON.stringify(each)),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 1_000 });
});

test("activity comes out of its snapshot as it went in", () => {
  const counts = fc.array(fc.float({ min: 0, noNaN: true }), { minLength: 4, maxLength: 4 });
  const activity = fc.record({ video_id: text, shown: counts, engaged: counts }, { noNullPrototype: true });
  const property = fc.property(fc.array(activity), (videos) => {
    expect(decodeActivity(encodeActivity(videos))).toEqual(videos);
  });
  fc.assert(property, { seed: 1 });
});
