-- Statistics say that a tenant who came since the last ANALYZE has no rows, and the planner then reads all
-- of that tenant's rows once for each of them: minutes, for a first import. With none kept, it takes every
-- tenant for a 200th of the table.
alter table videos alter tenant_id set statistics 0;
alter table video_activity alter tenant_id set statistics 0;
alter table events alter tenant_id set statistics 0;
alter table viewers alter tenant_id set statistics 0;
alter table departures alter tenant_id set statistics 0;
alter table observations alter tenant_id set statistics 0;
alter table feed_samples alter tenant_id set statistics 0;
alter table exposures alter tenant_id set statistics 0, alter cohort_id set statistics 0;
