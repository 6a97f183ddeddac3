import type { ComponentChildren, VNode } from "preact";
import { useErrorBoundary, useLayoutEffect, useRef, useState } from "preact/hooks";
import { Empty, Notice, type Parent } from "../components/basics.tsx";
import { Icon } from "../components/icon.tsx";
import { Toast } from "../components/toast.tsx";
import { useResource } from "../lib/hooks.ts";
import { usePlace } from "../lib/router.ts";
import { TenantIdsContext, useSession } from "../lib/session.ts";
import type { KillSwitch, Tenant } from "../lib/types.ts";
import { KILL_URL, KillBanner, KillButtons } from "./kill-switch.tsx";
import { Navigation } from "./navigation.tsx";
import { pageAt } from "./pages.ts";

/** A page that fails must not take the kill switch with it. */
function Contained({ children }: Parent): ComponentChildren {
  const [error] = useErrorBoundary((thrown) => console.error(thrown));
  return error ? <Notice tone="bad">This page failed: {String(error)}</Notice> : children;
}

export function Shell(): VNode {
  const { path } = usePlace();
  const { page, ...props } = pageAt(path);
  const title = page?.title ?? "Not found";
  const subject = [props.tenantId, props.item].filter(Boolean).join(" / ");
  const own = useSession().tenant_id;
  const tenants = useResource<{ tenants: Tenant[] }>(own ? null : "/admin/v1/tenants", 60_000).data?.tenants;
  const killSwitch = useResource<KillSwitch>(KILL_URL, 2_000);
  const [menu, setMenu] = useState(false);
  const main = useRef<HTMLElement>(null);
  const shownPath = useRef(path);

  useLayoutEffect(() => {
    document.title = [title, subject, "edgefeed"].filter(Boolean).join(" · ");
    if (shownPath.current === path) return;
    shownPath.current = path;
    setMenu(false);
    scrollTo(0, 0);
    // Arrow keys step through the tenants one change at a time, so that control keeps the focus.
    if (!document.activeElement?.matches("select")) main.current?.focus({ preventScroll: true });
  }, [path]);

  return (
    <TenantIdsContext value={own ? [own] : (tenants?.map((tenant) => tenant.tenant_id) ?? [])}>
      <div class="shell">
        <header class="top">
          <button
            type="button"
            class="menu quiet"
            aria-label="Menu"
            aria-expanded={menu}
            onClick={() => setMenu(!menu)}
          >
            <Icon name="menu" />
          </button>
          <h1>
            {title} <span class="muted">{subject}</span>
          </h1>
          <KillButtons state={killSwitch} />
        </header>
        <Navigation page={page} tenantId={props.tenantId} open={menu} onFollow={() => setMenu(false)} />
        <main ref={main} class="stack" tabIndex={-1}>
          <KillBanner state={killSwitch} />
          <Contained key={path}>
            {page ? <page.view {...props} /> : <Empty>There is no page at this address.</Empty>}
          </Contained>
        </main>
        <Toast />
      </div>
    </TenantIdsContext>
  );
}
