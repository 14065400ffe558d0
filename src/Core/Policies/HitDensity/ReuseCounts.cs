namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>For each class and age: how many keys got that old without a use, and how many were used then.</summary>
/// <remarks>
/// This is a life table. A key that is forgotten, or still waiting, counts only for the ages that it was seen to reach,
/// so a bounded history does not bias the rates. Waiting keys are counted by a census before each <see cref="Close"/>.
/// </remarks>
internal sealed class ReuseCounts
{
    private readonly Cell[] _cells = new Cell[KeyProfile.Classes * AgeScale.Buckets];

    public ReadOnlySpan<Cell> Of(int keyClass) => _cells.AsSpan(keyClass * AgeScale.Buckets, AgeScale.Buckets);

    public void CountReuse(int keyClass, int bucket) => At(keyClass, bucket).NewlyReused++;

    public void CountForgotten(int keyClass, int bucket) => At(keyClass, bucket).NewlyForgotten++;

    public void CountWaiting(int keyClass, int bucket) => At(keyClass, bucket).Waiting++;

    /// <summary>Ends a period: fades the totals to <paramref name="kept"/> and adds what was counted since.</summary>
    public void Close(float kept)
    {
        for (var keyClass = 0; keyClass < KeyProfile.Classes; keyClass++)
        {
            float waitingOlder = 0, endedOlder = 0;
            for (var bucket = AgeScale.Buckets - 1; bucket >= 0; bucket--)
            {
                // A key that is waiting or was forgotten inside a bucket has had, on average, half its chance there.
                ref var cell = ref At(keyClass, bucket);
                var waitingPast = waitingOlder + (cell.Waiting / 2f);
                var arrived = waitingPast - cell.WaitingPast + endedOlder + cell.NewlyReused + (cell.NewlyForgotten / 2f);
                waitingOlder += cell.Waiting;
                endedOlder += cell.NewlyReused + cell.NewlyForgotten;
                cell = new Cell { Reused = Fade(cell.Reused, kept) + cell.NewlyReused, Arrived = Fade(cell.Arrived, kept) + arrived, WaitingPast = waitingPast };
            }
        }
    }

    // Left to fade for ever, a total would become a denormal float, which is slow.
    private static float Fade(float total, float kept) => Math.Abs(total) < 1e-3f ? 0 : total * kept;

    private ref Cell At(int keyClass, int bucket) => ref _cells[(keyClass * AgeScale.Buckets) + bucket];

    public struct Cell
    {
        public float Reused;
        public float Arrived;
        public float WaitingPast;
        public int NewlyReused;
        public int NewlyForgotten;
        public int Waiting;

        public readonly float AtRisk => Math.Max(Arrived, Reused);
    }
}
