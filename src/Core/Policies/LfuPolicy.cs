using System.Numerics;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>Evicts the entry used least often since it was stored and, among equals, the one that reached its count first.</summary>
internal sealed class LfuPolicy(PolicyContext context) : IEvictionPolicy, ICountingPolicy, IVerifiable, IMeteredPolicy
{
    private readonly FrequencyBuckets _buckets = new(context);

    public long Bytes => _buckets.Bytes;

    public void Add(PolicyEntry entry) => _buckets.Add(entry.Slot, frequency: 1);

    public void Adopt(PolicyEntry entry) => _buckets.Add(entry.Slot, Math.Max(1, context.EstimateFrequency(entry.Hash)));

    public void Touch(int slot) => _buckets.Increment(slot);

    public int SelectVictim() => _buckets.Lowest;

    public void Remove(int slot) => _buckets.Remove(slot);

    public long FrequencyOf(int slot) => _buckets.FrequencyOf(slot);

    /// <summary>The distribution is reported in ranges that double, so that the number of figures stays small.</summary>
    public void Describe(IDictionary<string, double> statistics)
    {
        var distribution = _buckets.Distribution().ToList();
        statistics["lowestFrequency"] = distribution.FirstOrDefault().Frequency;
        statistics["highestFrequency"] = distribution.LastOrDefault().Frequency;
        foreach (var range in distribution.GroupBy(bucket => 1L << BitOperations.Log2((ulong)bucket.Frequency)))
        {
            var name = range.Key == 1 ? "frequency1" : $"frequency{range.Key}To{(2 * range.Key) - 1}";
            statistics[name] = range.Sum(bucket => bucket.Entries);
        }
    }

    public void Verify(IReadOnlyCollection<PolicyEntry> residents) => _buckets.Verify(residents);
}
