import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Failure } from "../components/basics.tsx";
import { Text } from "../components/fields.tsx";
import { news, send } from "../lib/api.ts";
import { useAttempt, useEvent } from "../lib/hooks.ts";
import { SESSION_URL, type Session, type SessionAnswer, SessionContext } from "../lib/session.ts";
import { Brand } from "./navigation.tsx";
import { Shell } from "./shell.tsx";

/** Takes a sign-in link's token out of the address, before it can be copied or kept in a bookmark. */
function takeLinkToken(): string | null {
  const token = /^#token=(.+)/.exec(location.hash)?.[1];
  if (token) location.replace("#/");
  return token ?? null;
}

/** The console for whoever is signed in, and otherwise the way in. */
export function Gate(): VNode | null {
  const [session, setSession] = useState<Session | null>();
  const [typed, setTyped] = useState("");
  const attempt = useAttempt();

  async function enter(token: string | null): Promise<void> {
    const asking = send<SessionAnswer>(token ? "POST" : "GET", SESSION_URL, token ? { body: { token } } : {});
    const { session, routes } = (await asking).data;
    setSession(session && { ...session, routes });
    setTyped("");
  }
  useEffect(() => void attempt.run(() => enter(takeLinkToken())), []);
  useEvent(window, "hashchange", () => {
    const token = takeLinkToken();
    if (token) attempt.run(() => enter(token));
  });
  useEvent(news, "over", () => setSession(null));

  if (session) {
    return (
      <SessionContext key={session.name} value={session}>
        <Shell />
      </SessionContext>
    );
  }
  if (session === undefined && !attempt.error) return null;
  return (
    <main class="sign-in">
      <form
        class="card"
        onSubmit={(event) => {
          event.preventDefault();
          attempt.run(() => enter(typed.trim()));
        }}
      >
        <Brand />
        <h1>Sign in</h1>
        <Text
          required
          type="password"
          label="Token"
          hint="The admin token, or your own operator token."
          value={typed}
          onValue={setTyped}
        />
        <Failure error={attempt.error} />
        <button type="submit" class="primary" aria-busy={attempt.busy}>
          Sign in
        </button>
      </form>
    </main>
  );
}
