-- Ids are opaque, so they compare by bytes: the order is the same under every locale, and faster.

-- Control's copy of each tenant, for an isolate that starts while Control is away.
create table tenant_configs (
  tenant_id text collate "C" primary key,
  personalization_enabled boolean not null,
  rollout_percentage double precision not null,
  documents jsonb not null,
  epoch text not null,
  version bigint not null,
  updated_at timestamptz not null default now()
);

-- Every write to a tenant's videos raises this row, so revisions are in commit order.
create table catalogues (
  tenant_id text collate "C" primary key,
  revision bigint not null
);

create table videos (
  tenant_id text collate "C" not null,
  video_id text collate "C" not null,
  title text not null,
  url text,
  thumbnail_url text,
  category text,
  tags text[] not null,
  creator_id text,
  duration_seconds double precision,
  editorial_boost double precision not null,
  maturity text not null,
  countries text[] not null,
  created_at timestamptz not null,
  publish_at timestamptz,
  expires_at timestamptz,
  metadata jsonb,
  taken_down_at timestamptz,
  primary key (tenant_id, video_id)
);

-- No foreign key to videos: an event may arrive before its video.
create table events (
  tenant_id text collate "C" not null,
  user_hash text collate "C" not null,
  event_key text collate "C" not null,
  video_id text collate "C" not null,
  type text not null,
  occurred_at timestamptz not null,
  received_at timestamptz not null,
  watch_seconds double precision,
  request_id text,
  session_hash text,
  personalized boolean,
  trial boolean not null,
  primary key (tenant_id, user_hash, event_key)
);
create index events_by_time on events (tenant_id, occurred_at);

-- `revision` rises with each change to a user's history; Redis is known to hold `cached_revision`.
create table viewers (
  tenant_id text collate "C" not null,
  user_hash text collate "C" not null,
  revision bigint not null,
  cached_revision bigint not null default 0,
  primary key (tenant_id, user_hash)
);
create index viewers_stale on viewers (tenant_id, user_hash) where cached_revision < revision;

-- Counts that fade, by half-life in hours, as they stood at `as_of`.
create table video_activity (
  tenant_id text collate "C" not null,
  video_id text collate "C" not null,
  events bigint not null,
  as_of timestamptz not null,
  shown_3 double precision not null,
  shown_12 double precision not null,
  shown_72 double precision not null,
  shown_720 double precision not null,
  engaged_3 double precision not null,
  engaged_12 double precision not null,
  engaged_72 double precision not null,
  engaged_720 double precision not null,
  primary key (tenant_id, video_id)
);

-- Postgres raises an error where other systems round a tiny product to zero, hence both bounds.
create function faded(amount double precision, age interval, half_life_hours double precision)
returns double precision language sql immutable
return case when abs(amount) < 1e-100 then 0
  else amount * power(0.5, least(greatest(date_part('epoch', age), 0) / 3600 / half_life_hours, 300)) end;

-- `id` is a digest of the content, and `body` is that content, gzipped, in base64.
create table snapshots (
  tenant_id text collate "C" not null,
  kind text not null,
  id text not null,
  body text not null,
  saved_at timestamptz not null default now(),
  primary key (tenant_id, kind, id)
);

create table dead_letters (
  id text primary key,
  tenant_id text collate "C",
  body text not null,
  cause text not null,
  failed_at timestamptz not null default now()
);
