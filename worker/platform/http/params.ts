import { z } from "zod";
import { Name, TextId } from "../../lib/fields.ts";
import { notFound, type Problem } from "../../lib/problem.ts";

/** The parameters of `/admin/v1/tenants/:tenant_id` and what is under it. */
export const TenantPath = z.object({ tenant_id: Name });

export const VideoPath = z.object({ video_id: TextId });

export const noSuchVideo = (): Problem => notFound("video_id: this tenant has no such video");
