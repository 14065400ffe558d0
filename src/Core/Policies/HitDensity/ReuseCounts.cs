using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>For each class and age: how many keys got that old without a read, and how many were read then.</summary>
/// <remarks>
/// This is a life table. A key that is forgotten, removed, overwritten or still waiting counts only for the ages that it was seen
/// to reach, so a bounded history does not bias the rates. Between <see cref="Close"/> and <see cref="Open"/> the totals can be read.
/// </remarks>
internal sealed class ReuseCounts
{
    public const int Cells = KeyProfile.Classes * AgeScale.Buckets;

    private readonly AgeCount[] _cells = new AgeCount[Cells];

    public long Bytes => HeapSize.Of(_cells);

    public static int IndexOf(int keyClass, int bucket) => (keyClass * AgeScale.Buckets) + bucket;

    public ReadOnlySpan<AgeCount> Of(int keyClass) => _cells.AsSpan(IndexOf(keyClass, 0), AgeScale.Buckets);

    public void CountReuse(int keyClass, int bucket)
    {
        ref var cell = ref _cells[IndexOf(keyClass, bucket)];
        cell.Reused++;
        cell.NewlyEnded++;
    }

    /// <summary>Counts a wait that ended without a read. Inside its last bucket it has had, on average, half its chance.</summary>
    public void CountLost(int keyClass, int bucket)
    {
        ref var cell = ref _cells[IndexOf(keyClass, bucket)];
        cell.Arrived -= 0.5f;
        cell.NewlyEnded++;
    }

    /// <summary>Ends a period. Every wait that has ended, or goes on, has arrived at all ages up to its own.</summary>
    /// <param name="waiting">A census of the keys that are still waiting, by cell. It is turned into what <see cref="Open"/> needs.</param>
    public void Close(Span<float> waiting)
    {
        for (var first = 0; first < Cells; first += AgeScale.Buckets)
        {
            var waitingOlder = 0f;
            var ended = 0;
            for (var index = first + AgeScale.Buckets - 1; index >= first; index--)
            {
                ref var cell = ref _cells[index];
                var waitingHere = waiting[index];
                waiting[index] = waitingOlder + (waitingHere / 2);
                waitingOlder += waitingHere;
                ended += cell.NewlyEnded;
                cell.Arrived += waiting[index] + ended;
                cell.NewlyEnded = 0;
            }
        }
    }

    /// <summary>Starts a period: fades the totals, and takes out the waiting keys, which the next <see cref="Close"/> adds again.</summary>
    public void Open(ReadOnlySpan<float> waiting, float kept)
    {
        for (var index = 0; index < Cells; index++)
        {
            ref var cell = ref _cells[index];
            cell.Reused = Fade(cell.Reused, kept);
            cell.Arrived = Fade(cell.Arrived, kept) - waiting[index];
        }
    }

    // Left to fade for ever, a total would become a denormal float, which is slow.
    private static float Fade(float total, float kept) => Math.Abs(total) < 1e-3f ? 0 : total * kept;

    public struct AgeCount
    {
        public float Reused;
        public float Arrived;
        public int NewlyEnded;

        public readonly float AtRisk => float.MaxNative(Arrived, Reused);
    }
}
