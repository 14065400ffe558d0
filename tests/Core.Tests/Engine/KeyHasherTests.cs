using Orleans.AdaptiveCache.Engine;

namespace Orleans.AdaptiveCache.Core.Tests.Engine;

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

    [Theory]
    [InlineData(1L)]
    [InlineData(2_971_215_073L)]
    [InlineData(1L << 32)]
    [InlineData((1L << 32) + 1)]
    [InlineData(1L << 50)]
    public void Multiples_of_any_number_spread_out(long step)
    {
        AssertSpread(i => i * step);
        AssertSpread(i => (ulong)(i * step));
        AssertSpread(i => (nint)(i * step));
        AssertSpread(i => (WideEnum)(i * step));
        AssertSpread(i => (object)(i * step));
        AssertSpread(i => new TimeSpan(i * step));
        AssertSpread(i => (decimal)(i * step));
    }

    [Fact]
    public void Keys_that_share_a_hash_code_spread_out()
    {
        AssertSpread(i => new DateTime(Twice(i)));
        AssertSpread(i => new DateTimeOffset(Twice(i), TimeSpan.Zero));
        AssertSpread(i => BitConverter.Int64BitsToDouble(Twice(i)));
        AssertSpread(i => Twice(i) * 1e-20m);
        AssertSpread(i => new Int128((ulong)Twice(i), (ulong)Twice(i)));
        AssertSpread(i => new Guid(i, (short)i, 0, new byte[8]));
        AssertSpread(i => (object)new Guid(i, (short)i, 0, new byte[8]));
        AssertSpread(i => ("tenant", Twice(i)));
        AssertSpread(i => (1, 2, 3, 4, 5, 6, 7, (long?)Twice(i)));
        AssertSpread(i => Tuple.Create(Twice(i)));
        AssertSpread(i => KeyValuePair.Create("same", i));
        AssertSpread(i => new Pair(i, i * 1521134295));
        AssertSpread(i => new Named("same", Twice(i)));
        AssertSpread(i => new Plain { Name = "same", Id = i });

        static long Twice(long half) => (half << 32) | half;
    }

    [Fact]
    public void Equal_keys_hash_alike_whatever_their_bits()
    {
        AssertOneKey(0.0, -0.0);
        AssertOneKey(double.NaN, BitConverter.Int64BitsToDouble(-1));
        AssertOneKey(1.5m, 1.500m);
        AssertOneKey(decimal.MinValue, decimal.MinValue);
        AssertOneKey(0m, decimal.Negate(0.00m));
        AssertOneKey(new DateTime(7, DateTimeKind.Utc), new DateTime(7, DateTimeKind.Local));
        AssertOneKey(DateTimeOffset.UnixEpoch, DateTimeOffset.UnixEpoch.ToOffset(TimeSpan.FromHours(2)));
        AssertOneKey((0.0, (string)null, 1.0m, (int?)null), (-0.0, null, 1.00m, null));
        AssertOneKey(new Named("a", 1), new Named(new string('a', 1), 1));
        AssertOneKey<Named>(new Extended("a", 1, 2), new Extended("a", 1, 2));
        AssertOneKey(new Extended("a", 1, 2), new Extended("a", 1, 2));
        AssertOneKey(new Caseless("a"), new Caseless("A"));
        AssertOneKey((new Caseless("a"), 1), (new Caseless("A"), 1));
        AssertOneKey<object>(7L, 7L);
        AssertOneKey(new Uri("http://localhost/#a"), new Uri("http://localhost/#b"));

        static void AssertOneKey<T>(T left, T right)
        {
            var hasher = new KeyHasher<T>(comparer: null, seed: 0x1234_5678_9ABC_DEF1);
            Assert.True(hasher.AreEqual(left, right));
            Assert.Equal(hasher.Hash(left), hasher.Hash(right));
        }
    }

    private static void AssertSpread<T>(Func<int, T> toKey)
    {
        var random = new Random(1);
        for (var run = 0; run < 4; run++)
        {
            var hasher = new KeyHasher<T>(comparer: null, random.NextInt64());

            // Of 4,096 keys thrown at as many buckets, the fullest gets about 7.
            Assert.InRange(Enumerable.Range(0, 4096).CountBy(i => hasher.Hash(toKey(i)) >> 20).Max(bucket => bucket.Value), 1, 11);
        }
    }

    private enum WideEnum : long;

    private readonly record struct Pair(int First, int Second);

    private record Named(string Name, long Id);

    private sealed record Extended(string Name, long Id, int More) : Named(Name, Id);

    private sealed record Caseless(string Text)
    {
        public bool Equals(Caseless other) => string.Equals(Text, other?.Text, StringComparison.OrdinalIgnoreCase);

        public override int GetHashCode() => Text.GetHashCode(StringComparison.OrdinalIgnoreCase);
    }

    private struct Plain
    {
        public string Name;
        public int Id;
    }
}
