using System.Globalization;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Keeps the database within its size, and within its disk.</summary>
internal static class DatabaseSpace
{
    // Each page that is given back passes through the log, so on a full disk the steps start small and grow with the room they make.
    private const int FirstStepPages = 32;
    private const int LastStepPages = 4096;

    /// <summary>Drops expired rows and then the oldest until the data fits, and gives back the pages beyond the limit.</summary>
    /// <returns>The size of the database in bytes.</returns>
    public static long Trim(this SqliteSession session, long maxBytes, long now)
    {
        var pageBytes = session.Number("PRAGMA page_size").GetValueOrDefault();
        var maxPages = maxBytes / pageBytes;
        while (session.Pages() - session.FreePages() - maxPages is > 0 and var excess)
        {
            if (!session.RemoveSomeExpired(now) && !session.RemoveOldest(excess * pageBytes))
            {
                break;
            }
        }

        if (session.Pages() > maxPages)
        {
            session.Vacuum("PRAGMA incremental_vacuum");
        }

        return session.Pages() * pageBytes;
    }

    /// <summary>Empties the log, and returns pages that removals have freed to the disk.</summary>
    public static void GiveBackSpace(this SqliteSession session)
    {
        session.EmptyLog();
        for (var pages = FirstStepPages; pages <= LastStepPages && session.FreePages() > 0; pages += pages / 4)
        {
            session.Vacuum(string.Create(CultureInfo.InvariantCulture, $"PRAGMA incremental_vacuum({pages})"));
            session.EmptyLog();
        }
    }

    private static long Pages(this SqliteSession session) => session.Number("PRAGMA page_count").GetValueOrDefault();

    private static long FreePages(this SqliteSession session) => session.Number("PRAGMA freelist_count").GetValueOrDefault();

    private static void EmptyLog(this SqliteSession session) => session.Number("PRAGMA wal_checkpoint(TRUNCATE)");

    private static void Vacuum(this SqliteSession session, string sql)
    {
        using var steps = session.Query(sql);
        while (steps.Read())
        {
            // Each step frees one page.
        }
    }
}
