-- Where a replayed log, known by its first and last times, was made to end.
create table replays (
  tenant_id text collate "C" not null,
  first_at timestamptz not null,
  last_at timestamptz not null,
  ends_at timestamptz not null,
  primary key (tenant_id, first_at, last_at)
);

-- A user who was erased, or merged into `successor`, at `departed_at`. An empty `user_hash` stands for a
-- whole tenant. A row is kept only while the queue may still hold something that it applies to.
create table departures (
  tenant_id text collate "C" not null,
  user_hash text collate "C" not null,
  departed_at timestamptz not null,
  successor text collate "C",
  primary key (tenant_id, user_hash, departed_at)
);
create index departures_by_time on departures (departed_at);

-- Writers share this lock and a departure takes it alone, so a row is either stored before the departure,
-- which then finds it, or after, and then finds the departure.
create function lock_tenant(tenant_id text, alone boolean) returns void language sql
return case when alone then pg_advisory_xact_lock(1, hashtext(tenant_id))
  else pg_advisory_xact_lock_shared(1, hashtext(tenant_id)) end;

-- Drops or re-addresses a row that was received before its user departed, and was in the queue meanwhile.
-- The argument names the column that holds when the row was received.
create function follow_departures() returns trigger language plpgsql as $$
declare
  since timestamptz;
  departure departures;
begin
  perform lock_tenant(new.tenant_id, false);
  if not exists (select from departures where tenant_id = new.tenant_id and user_hash in (new.user_hash, '')) then
    return new;
  end if;
  since := (to_jsonb(new) ->> tg_argv[0])::timestamptz - interval '0.5 milliseconds';
  loop
    select * into departure from departures
    where tenant_id = new.tenant_id and user_hash in (new.user_hash, '') and departed_at > since
    order by departed_at limit 1;
    if not found then return new; end if;
    if departure.successor is null then return null; end if;
    new.user_hash := departure.successor;
    since := departure.departed_at;
  end loop;
end $$;

create trigger follow_departures before insert on events
  for each row execute function follow_departures('received_at');
create trigger follow_departures before insert on exposures
  for each row execute function follow_departures('exposed_at');
create trigger follow_departures before insert on observations
  for each row execute function follow_departures('received_at');

create index exposures_by_time on exposures (tenant_id, exposed_at);
