using Orleans.AdaptiveCache.Engine;

namespace Orleans.AdaptiveCache.Core.Tests.Cache;

public class KeyHasherTests
{
    private static readonly KeyHasher<string> Hasher = new(comparer: null, new Random(1).NextInt64());

    [Fact]
    public void Every_character_of_a_string_of_any_length_counts()
    {
        foreach (var text in Enumerable.Range(0, 24).Select(length => new string('a', length)))
        {
            var copy = new string(text.AsSpan());
            Assert.True(Hasher.AreEqual(text, copy) && Hasher.Hash(text) == Hasher.Hash(copy.AsSpan()));
            foreach (var other in Enumerable.Range(0, text.Length).Select(i => text[..i] + "b" + text[(i + 1)..]).Append(text + "a"))
            {
                Assert.False(Hasher.AreEqual(text, other) || Hasher.Hash(text) == Hasher.Hash(other));
            }
        }
    }

    [Fact]
    public void Keys_crafted_to_share_a_bucket_in_one_cache_spread_out_in_another()
    {
        var known = new CacheEngine<string, int>(new() { Capacity = 1 });
        var other = new CacheEngine<string, int>(new() { Capacity = 1 });
        var crafted = Enumerable.Range(0, int.MaxValue).Select(i => $"user:{i}")
            .Where(key => known.Hasher.Hash(key) >> 24 == 0).Take(256).ToList();

        // 256 keys in 256 buckets fill about 160 of them.
        Assert.InRange(crafted.Select(key => other.Hasher.Hash(key) >> 24).Distinct().Count(), 64, 256);
    }

    [Theory]
    [InlineData("", "")]
    [InlineData("user:", "")]
    [InlineData("", ":profile")]
    public void Numbered_keys_spread_evenly_over_high_and_low_bits(string prefix, string suffix)
    {
        var hashes = Enumerable.Range(0, 64_000).Select(i => Hasher.Hash($"{prefix}{i}{suffix}")).ToList();

        Assert.InRange(hashes.Distinct().Count(), hashes.Count - 5, hashes.Count);
        Assert.All(
            hashes.CountBy(hash => hash >> 26).Concat(hashes.CountBy(hash => hash & 63)),
            bucket => Assert.InRange(bucket.Value, 850, 1150));
    }
}
