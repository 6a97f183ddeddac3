/** The start of one of Cloudflare's version ids is enough to find it in their list. */
export const shortVersionId = ({ id }: { id: string | null }): string =>
  id?.replace(/^([\da-f]{8})-[\da-f-]{27}$/, "$1") ?? "(unreported)";
