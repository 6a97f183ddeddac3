-- Where a replayed log, known by its first and last times, was made to end.
create table replays (
  tenant_id text collate "C" not null,
  first_at timestamptz not null,
  last_at timestamptz not null,
  ends_at timestamptz not null,
  primary key (tenant_id, first_at, last_at)
);
