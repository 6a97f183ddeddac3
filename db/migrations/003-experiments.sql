-- A cohort is one phase of an experiment, one stage of a rollout, or the whole run of a bandit.
-- A user enters it once: `arm` and `exposed_at` are those of the first exposure.
create table exposures (
  tenant_id text collate "C" not null,
  cohort_id text collate "C" not null,
  user_hash text collate "C" not null,
  phase integer not null,
  arm text collate "C" not null,
  exposed_at timestamptz not null,
  primary key (tenant_id, cohort_id, user_hash)
);
create index exposures_by_user on exposures (tenant_id, user_hash);

-- The tenants' own metrics.
create table observations (
  tenant_id text collate "C" not null,
  user_hash text collate "C" not null,
  metric text collate "C" not null,
  observation_key text collate "C" not null,
  value double precision not null,
  occurred_at timestamptz not null,
  received_at timestamptz not null,
  primary key (tenant_id, user_hash, metric, observation_key)
);
create index observations_by_time on observations (tenant_id, occurred_at);
