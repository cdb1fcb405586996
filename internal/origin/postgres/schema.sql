-- Format 1 of meshcache's schema. Other programs write meshcache.items, and
-- leave the rest to its triggers. stamp.sql runs first.

CREATE TABLE meshcache.format (version integer NOT NULL);
INSERT INTO meshcache.format VALUES (1);

CREATE TABLE meshcache.items (
    key text COLLATE "C" PRIMARY KEY
        CONSTRAINT key_is_1_to_1024_bytes CHECK (octet_length(key) BETWEEN 1 AND 1024),
    content_type text NOT NULL DEFAULT 'application/octet-stream'
        CONSTRAINT content_type_is_at_most_255_bytes CHECK (octet_length(content_type) <= 255)
        CONSTRAINT content_type_has_no_control_character CHECK (content_type !~ '[\x01-\x08\x0a-\x1f\x7f]'),
    body bytea NOT NULL
        CONSTRAINT body_is_at_most_64_mib CHECK (octet_length(body) <= 67108864),
    -- The triggers overwrite whatever is written to these.
    version bigint NOT NULL, -- the revision of the transaction; 0 until it commits
    size bigint NOT NULL,
    hash bytea NOT NULL,     -- SHA-256
    sums bytea NOT NULL      -- the SHA-256 of each 256 KiB, end to end
);

-- Replaced bodies stay a while, for those who are reading them.
CREATE TABLE meshcache.retired (
    key text COLLATE "C" NOT NULL,
    hash bytea NOT NULL,
    sums bytea NOT NULL,
    body bytea NOT NULL,
    at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX ON meshcache.retired (hash);

-- A range of an uncompressed value is read without the rest.
ALTER TABLE meshcache.items ALTER body SET STORAGE EXTERNAL;
ALTER TABLE meshcache.retired ALTER body SET STORAGE EXTERNAL;

-- The blocks of bodies that an AP is still receiving.
CREATE UNLOGGED TABLE meshcache.uploads (
    id text,
    n integer,
    block bytea NOT NULL,
    at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (id, n)
);

-- The log. A batch is the changes of one transaction.
CREATE SEQUENCE meshcache.batches;
CREATE SEQUENCE meshcache.revisions;
CREATE TABLE meshcache.commits (
    batch bigint PRIMARY KEY,
    revision bigint UNIQUE, -- null until the transaction commits
    at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE TABLE meshcache.changes (
    batch bigint NOT NULL,        -- below 0 for a lineage or a note
    key text COLLATE "C" NOT NULL -- empty for TRUNCATE; the text of those
);
CREATE INDEX ON meshcache.changes (batch);
INSERT INTO meshcache.commits VALUES (0, nextval('meshcache.revisions'));

CREATE FUNCTION meshcache.describe() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    body bytea := NEW.body || ''::bytea; -- fetched and decompressed once
BEGIN
    NEW.version := 0;
    NEW.size := octet_length(body);
    NEW.hash := sha256(body);
    IF NEW.size BETWEEN 1 AND 262144 THEN
        NEW.sums := NEW.hash;
    ELSE
        NEW.sums := '';
        FOR start IN 1..coalesce(NEW.size, 0) BY 262144 LOOP
            NEW.sums := NEW.sums || sha256(substring(body FROM start FOR 262144));
        END LOOP;
    END IF;
    RETURN NEW;
END $$;

-- This and stamp run as their owner, so a writer needs rights on items alone.
CREATE FUNCTION meshcache.log() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    open bigint := nullif(current_setting('meshcache.batch', true), '');
    this bigint := coalesce(open, nextval('meshcache.batches'));
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        INSERT INTO meshcache.changes VALUES (this, '');
    ELSE
        INSERT INTO meshcache.changes VALUES (this, coalesce(OLD.key, NEW.key));
        IF NEW.key <> OLD.key THEN
            INSERT INTO meshcache.changes VALUES (this, NEW.key);
        END IF;
        IF TG_OP <> 'INSERT' AND (NEW.key, NEW.hash) IS DISTINCT FROM (OLD.key, OLD.hash) THEN
            INSERT INTO meshcache.retired VALUES (OLD.key, OLD.hash, OLD.sums, OLD.body);
        END IF;
    END IF;
    IF open IS NULL THEN
        PERFORM set_config('meshcache.batch', this::text, true);
        INSERT INTO meshcache.commits VALUES (this);
    END IF;
    RETURN NULL;
END $$;

REVOKE ALL ON FUNCTION meshcache.log, meshcache.stamp FROM PUBLIC;

-- Triggers fire in the order of their names, and describe must see the body last.
CREATE TRIGGER zz_describe BEFORE INSERT OR UPDATE ON meshcache.items FOR EACH ROW
    WHEN (current_setting('meshcache.batch', true) IS DISTINCT FROM 'stamping')
    EXECUTE FUNCTION meshcache.describe();
CREATE TRIGGER log_row AFTER INSERT OR UPDATE OR DELETE ON meshcache.items FOR EACH ROW
    WHEN (current_setting('meshcache.batch', true) IS DISTINCT FROM 'stamping')
    EXECUTE FUNCTION meshcache.log();
CREATE TRIGGER log_truncate AFTER TRUNCATE ON meshcache.items
    EXECUTE FUNCTION meshcache.log();
CREATE CONSTRAINT TRIGGER stamp AFTER INSERT ON meshcache.commits
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
    EXECUTE FUNCTION meshcache.stamp();

-- Bulk loaders and logical replication turn ordinary triggers off.
ALTER TABLE meshcache.items
    ENABLE ALWAYS TRIGGER zz_describe, ENABLE ALWAYS TRIGGER log_row, ENABLE ALWAYS TRIGGER log_truncate;
ALTER TABLE meshcache.commits ENABLE ALWAYS TRIGGER stamp;
