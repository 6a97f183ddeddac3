-- A user who was served two arms of one cohort, as when an anonymous viewer signs in. No metric counts them.
alter table exposures add column switched boolean not null default false;
create index exposures_switched on exposures (tenant_id, cohort_id) where switched;

-- Whose a row is now, if it was received for `hash` at `received_at`; null if that user was erased since.
create function successor_of(tenant text, hash text, received_at timestamptz) returns text
language plpgsql as $$
declare
  since timestamptz := received_at - interval '0.5 milliseconds';
  departure departures;
begin
  loop
    select * into departure from departures
    where tenant_id = tenant collate "C" and user_hash in (hash collate "C", '') and departed_at > since
    order by departed_at limit 1;
    if not found then return hash; end if;
    if departure.successor is null then return null; end if;
    hash := departure.successor;
    since := departure.departed_at;
  end loop;
end $$;

create or replace function follow_departures() returns trigger language plpgsql as $$
begin
  perform lock_tenant(new.tenant_id, false);
  if not exists (select from departures where tenant_id = new.tenant_id and user_hash in (new.user_hash, '')) then
    return new;
  end if;
  new.user_hash := successor_of(new.tenant_id, new.user_hash, (to_jsonb(new) ->> tg_argv[0])::timestamptz);
  if new.user_hash is null then return null; end if;
  return new;
end $$;
