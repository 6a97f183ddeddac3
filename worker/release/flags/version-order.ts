import compareSemver from "semver/functions/compare.js";
import validSemver from "semver/functions/valid.js";

export interface Version {
  numbers: number[];
  /** `0.0.0` with the version's prerelease, if it has one. */
  prerelease: string;
  /** Whether nothing had to be passed over but SemVer's build. */
  exact: boolean;
}

const PARTS = /^[vV]?(\d{1,15}(?:\.\d{1,15})*)(?!\d)(?:-([\dA-Za-z.-]+))?(?:\+[\dA-Za-z.-]+)?(.*)$/s;
const RELEASE = "0.0.0";

/** Apps report `17`, `2024.01.5`, `2.10.1.4812` and `2.4.0 (311)`, all of which SemVer alone would refuse. */
export function parseVersion(text: string): Version | null {
  const [, leading, tag, rest = ""] = PARTS.exec(text.trim()) ?? [];
  // One number with letters after it is more likely a commit or a pattern: `7f3a9`, `1.x`.
  if (leading === undefined || (!leading.includes(".") && /^\S/.test(rest))) return null;
  const unpadded = tag?.replace(/(^|\.)0+(?=\d+(\.|$))/g, "$1");
  const prerelease = unpadded === undefined ? RELEASE : validSemver(`${RELEASE}-${unpadded}`);
  return prerelease === null
    ? null
    : { numbers: leading.split(".").map(Number), prerelease, exact: rest === "" };
}

/** Below zero if `given` is the earlier. Numbers after the third are a build, unless `wanted` has them too. */
export function compareVersions(given: Version, wanted: Version): number {
  for (let place = 0; place < Math.max(3, wanted.numbers.length); place++) {
    const order = (given.numbers[place] ?? 0) - (wanted.numbers[place] ?? 0);
    if (order !== 0) return order;
  }
  return compareSemver(given.prerelease, wanted.prerelease);
}
