import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { Select } from "../components/fields.tsx";
import { Icon } from "../components/icon.tsx";
import { Titled } from "../components/table.tsx";
import { toast } from "../components/toast.tsx";
import { news, send } from "../lib/api.ts";
import { words } from "../lib/format.ts";
import { tenantLink } from "../lib/router.ts";
import { SESSION_URL, useMay, useSession, useTenantIds } from "../lib/session.ts";
import { FLEET_PAGES, type Page, TENANT_PAGES } from "./pages.ts";

const LAST_TENANT = "edgefeed.tenant";

export const Brand = (): VNode => (
  <div class="brand">
    <Icon name="play" /> edgefeed
  </div>
);

interface LinkProps {
  page: Page;
  href: string;
  current: boolean;
  onFollow(): void;
}

function Link({ page, href, current, onFollow }: LinkProps): VNode | null {
  const allowed = useMay(page.needs ?? "");
  const { tenant_id } = useSession();
  if ((page.needs && !allowed) || (page.fleetOnly && tenant_id !== null)) return null;
  return (
    <a href={href} onClick={onFollow} aria-current={current ? "page" : undefined}>
      <Icon name={page.icon} /> {page.title}
    </a>
  );
}

const signOut = (): Promise<unknown> =>
  send("DELETE", SESSION_URL).then(
    () => news.dispatchEvent(new Event("over")),
    (error: Error) => toast(`You are still signed in. ${error.message}`),
  );

interface Props {
  page: Page | undefined;
  tenantId: string;
  /** On a phone, where it is otherwise out of the way. */
  open: boolean;
  onFollow(): void;
}

export function Navigation({ page, tenantId, open, onFollow }: Props): VNode {
  const session = useSession();
  const ids = useTenantIds();
  const chosen = tenantId || (ids.find((id) => id === localStorage.getItem(LAST_TENANT)) ?? ids[0]);
  useEffect(() => {
    if (tenantId) localStorage.setItem(LAST_TENANT, tenantId);
  }, [tenantId]);
  const linkTo = (id: string, slug = ""): string => tenantLink(id, slug && `/${slug}`);

  return (
    <nav class={open ? "side open" : "side"} aria-label="Pages">
      <Brand />
      <div>
        {FLEET_PAGES.map((each) => (
          <Link
            key={each.slug}
            page={each}
            href={`#/${each.slug}`}
            current={each === page}
            onFollow={onFollow}
          />
        ))}
      </div>
      {chosen && (
        <div>
          <Select
            label="Tenant"
            options={ids}
            value={chosen}
            onValue={(id) => location.assign(linkTo(id, tenantId && page?.slug))}
          />
          {TENANT_PAGES.map((each) => (
            <Link
              key={each.slug}
              page={each}
              href={linkTo(chosen, each.slug)}
              current={each === page}
              onFollow={onFollow}
            />
          ))}
        </div>
      )}
      <footer>
        <Titled title={session.name} note={words(session.role)} />
        <button type="button" class="small" onClick={signOut}>
          Sign out
        </button>
      </footer>
    </nav>
  );
}
