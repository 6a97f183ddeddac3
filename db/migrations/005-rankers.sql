-- A sample of served feeds, each with all that it was ranked from.
create table feed_samples (
  tenant_id text collate "C" not null,
  user_hash text collate "C" not null,
  request_id text collate "C" not null,
  served_at timestamptz not null,
  sample jsonb not null,
  primary key (tenant_id, user_hash, request_id)
);
create index feed_samples_by_time on feed_samples (tenant_id, served_at);
create index feed_samples_by_request on feed_samples (request_id);

create trigger follow_departures before insert on feed_samples
  for each row execute function follow_departures('served_at');

-- When a sample last named the snapshot, to within an hour.
alter table snapshots add column sampled_at timestamptz;
