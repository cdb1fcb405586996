-- A revision is drawn as the transaction commits, under a lock that is let go
-- only once the commit is visible. So whoever sees a revision sees all earlier
-- ones, and yet a transaction that stays open holds up no other.
CREATE OR REPLACE FUNCTION meshcache.stamp() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
DECLARE
    drawn bigint;
BEGIN
    -- An asynchronous commit is seen before it is on the disk, so a crash could have its revision drawn again.
    IF current_setting('synchronous_commit') = 'off' THEN
        PERFORM set_config('synchronous_commit', 'on', true);
    END IF;
    PERFORM pg_advisory_xact_lock(x'6d657368'::integer, 2);
    drawn := nextval('meshcache.revisions');
    UPDATE meshcache.commits SET revision = drawn, at = clock_timestamp() WHERE batch = NEW.batch;
    PERFORM set_config('meshcache.batch', 'stamping', true);
    UPDATE meshcache.items SET version = drawn
        WHERE key = ANY (ARRAY(SELECT key FROM meshcache.changes WHERE batch = NEW.batch));
    PERFORM set_config('meshcache.batch', '', true);
    PERFORM pg_notify('meshcache', '');
    RETURN NULL;
END $$;
