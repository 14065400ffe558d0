using System.Runtime.InteropServices;
using System.Text;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>The store's statements. Times are Unix milliseconds.</summary>
internal static class RecordTable
{
    private const int PageSize = 1000;

    public static StoreRecord? Find(this SqliteSession session, string cacheName, string key, long now)
    {
        using var row = session.Query(
            "SELECT data, expires FROM entries WHERE cache = ?1 AND key = ?2 AND (expires IS NULL OR expires > ?3)", cacheName, Utf8(key),
            now);

        // SQLite lets any type into any column. Whatever is not a blob is passed on as a record that fails its checksum.
        return row.Read()
            ? new StoreRecord(
                row.GetValue(0) as byte[], row.GetValue(1) is long expires ? DateTimeOffset.FromUnixTimeMilliseconds(expires) : null)
            : null;
    }

    /// <summary>Raises the fences, unless one is already higher: then it returns that one and changes nothing.</summary>
    public static StoreFence? Raise(this SqliteSession session, string cacheName, IReadOnlyList<StoreFence> fences, long now)
    {
        foreach (var fence in fences)
        {
            if (session.Number("SELECT token FROM fences WHERE cache = ?1 AND name = ?2", cacheName, fence.Name) is { } token
                && token > fence.Token)
            {
                return fence with { Token = token };
            }
        }

        // Kept for twice as long as promised, so that most commits need not touch the row.
        var retention = (long)StoreFence.Retention.TotalMilliseconds;
        foreach (var fence in fences)
        {
            session.Execute(
                """
                INSERT INTO fences VALUES (?1, ?2, ?3, ?4 + 2 * ?5)
                ON CONFLICT DO UPDATE SET token = ?3, expires = excluded.expires WHERE token IS NOT ?3 OR expires < ?4 + ?5
                """,
                cacheName, fence.Name, fence.Token, now, retention);
        }

        return null;
    }

    public static void Apply(this SqliteSession session, string cacheName, StoreChange change, long now)
    {
        var key = Utf8(change.Key);
        var expires = change.ExpiresAt?.ToUnixTimeMilliseconds();
        switch (change.Kind)
        {
            case StoreChangeKind.Set:
                session.HasAddedRows = true;
                session.Execute(
                    "REPLACE INTO entries (cache, key, expires, data) VALUES (?1, ?2, ?3, ?4)",
                    cacheName,
                    key,
                    expires,
                    ArrayOf(change.Data));
                foreach (var tag in change.Tags)
                {
                    // A table without row ids leaves last_insert_rowid() as it is.
                    session.Execute("INSERT INTO tags VALUES (last_insert_rowid(), ?1)", Utf8(tag));
                }

                break;
            case StoreChangeKind.Remove:
                session.Execute("DELETE FROM entries WHERE cache = ?1 AND key = ?2", cacheName, key);
                break;
            case StoreChangeKind.Renew:
                session.Execute(
                    "UPDATE entries SET expires = ?3 WHERE cache = ?1 AND key = ?2 AND expires > ?4 AND expires < ?3",
                    cacheName,
                    key,
                    expires,
                    now);
                break;
        }
    }

    public static StoreKeyPage ListKeys(this SqliteSession session, string cacheName, string? tag, string? cursor)
    {
        // The cursor is the first key, or the first id, of the next page.
        using var rows = tag is null
            ? session.Query("SELECT key, id FROM entries WHERE cache = ?1 AND key >= ?2 ORDER BY key", cacheName, Utf8(cursor ?? ""))
            : session.Query(
                "SELECT key, id FROM tags CROSS JOIN entries ON id = entry WHERE tag = ?2 AND entry >= CAST(?3 AS INTEGER) AND cache = "
                + "?1 ORDER BY entry",
                cacheName, Utf8(tag), cursor ?? "0");
        var keys = new List<string>();
        while (rows.Read())
        {
            var key = Encoding.UTF8.GetString(rows.GetFieldValue<byte[]>(0));
            if (keys.Count == PageSize)
            {
                return new StoreKeyPage(keys, tag is null ? key : rows.GetString(1));
            }

            keys.Add(key);
        }

        return new StoreKeyPage(keys, null);
    }

    /// <summary>Removes a page of expired rows and tells whether there may be more.</summary>
    public static bool RemoveSomeExpired(this SqliteSession session, long now)
    {
        session.Execute("DELETE FROM fences WHERE expires <= ?1", now);
        return session.Execute("DELETE FROM entries WHERE id IN (SELECT id FROM entries WHERE expires <= ?1 LIMIT ?2)", now, PageSize) > 0;
    }

    /// <summary>Removes the rows that were written longest ago, about this many bytes of them, and tells whether there were any.</summary>
    public static bool RemoveOldest(this SqliteSession session, long bytes)
    {
        // What a row takes besides its key and data, erring high so that no more rows go than must.
        const int RowOverhead = 128;

        long lastId = 0;
        using (var rows = session.Query("SELECT id, length(data) + 2 * length(key) FROM entries ORDER BY id"))
        {
            while (bytes > 0 && rows.Read())
            {
                lastId = rows.GetInt64(0);
                bytes -= rows.GetInt64(1) + RowOverhead;
            }
        }

        return session.Execute("DELETE FROM entries WHERE id <= ?1", lastId) > 0;
    }

    private static byte[] Utf8(string text) => Encoding.UTF8.GetBytes(text);

    private static byte[] ArrayOf(ReadOnlyMemory<byte> data) =>
        MemoryMarshal.TryGetArray(data, out var segment) && segment.Array?.Length == data.Length ? segment.Array : data.ToArray();
}
