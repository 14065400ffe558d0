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

    [Theory]
    [InlineData("", "")]
    [InlineData("user:", "")]
    [InlineData("", ":profile")]
    public void Numbered_keys_spread_evenly_over_high_and_low_bits(string prefix, string suffix)
    {
        var hashes = Enumerable.Range(0, 64_000).Select(i => Hasher.Hash($"{prefix}{i}{suffix}")).ToList();

        Assert.InRange(hashes.Distinct().Count(), hashes.Count - 5, hashes.Count);
        Assert.All(hashes.CountBy(hash => hash >> 26).Concat(hashes.CountBy(hash => hash & 63)), bucket => Assert.InRange(bucket.Value, 850, 1150));
    }
}
