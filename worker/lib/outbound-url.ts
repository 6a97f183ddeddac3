import { invalid } from "./problem.ts";

const LOOPBACK = ["127.0.0.1", "localhost", "[::1]"];

/** Throws a 400 unless the service may call `url`. Call it with `redirect: "manual"`, or the check means nothing. */
export function checkOutboundUrl(
  field: string,
  url: string,
  { allowLoopbackHttp }: { allowLoopbackHttp: boolean },
): void {
  if (!URL.canParse(url)) throw invalid(field, "must be a whole URL, starting with https://");
  const { protocol, hostname, username, password } = new URL(url);
  if (protocol !== "https:" && !(protocol === "http:" && allowLoopbackHttp && LOOPBACK.includes(hostname))) {
    throw invalid(field, allowLoopbackHttp ? "must use HTTPS, or HTTP on loopback" : "must use HTTPS");
  }
  if (username || password) throw invalid(field, "must not hold a user name or a password");
}
