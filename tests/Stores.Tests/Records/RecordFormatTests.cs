using System.Buffers.Binary;
using System.IO.Hashing;
using System.Text;
using CsCheck;

namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class RecordFormatTests
{
    private const string Seed = "0N0XIzNsQ0O2";
    private const int CodecAt = 1;
    private const int ValueLengthAt = 26;

    private static readonly byte[] Compressible = Encoding.UTF8.GetBytes(string.Concat(Enumerable.Repeat("adaptive ", 200)));

    public static TheoryData<StoreCompression> Codecs => [.. Enum.GetValues<StoreCompression>()];

    [Theory]
    [MemberData(nameof(Codecs))]
    public void Any_entry_round_trips(StoreCompression codec) =>
        Gen.Select(Gen.Byte[0, 3].Array[0, 3000], Gen.Long, Gen.String[Gen.Char['\0', '\u07ff'], 0, 20].Array[0, 4]).Sample(
            (value, version, tags) =>
            {
                Assert.Equal(RecordStatus.Valid, Decode(Encode(new StoredEntry(value, version, tags), codec), out var entry));
                Assert.Equal(value, entry.Value);
                Assert.Equal(tags, entry.Tags);
                Assert.Equal(version, entry.Version);
            },
            seed: Seed, iter: 50, threads: 1);

    [Theory]
    [InlineData(StoreCompression.Snappy)]
    [InlineData(StoreCompression.Zstandard)]
    public void Only_values_that_are_large_enough_and_shrink_are_compressed(StoreCompression codec)
    {
        var noise = new byte[4096];
        new Random(1).NextBytes(noise);

        Assert.Equal((byte)codec, Encode(new(Compressible[..1024], 0, []), codec)[CodecAt]);
        Assert.Equal(0, Encode(new(Compressible[..1023], 0, []), codec)[CodecAt]);
        Assert.Equal(0, Encode(new(noise, 0, []), codec)[CodecAt]);
    }

    [Theory]
    [MemberData(nameof(Codecs))]
    public void No_flipped_bit_truncation_or_other_key_passes(StoreCompression codec)
    {
        var record = Encode(new(Compressible, 1, ["tag"]), codec);

        for (var i = 0; i < record.Length; i++)
        {
            var flipped = record.ToArray();
            flipped[i] ^= (byte)(1 << (i % 8));
            Assert.NotEqual(RecordStatus.Valid, Decode(flipped, out _));
            Assert.NotEqual(RecordStatus.Valid, Decode(record[..i], out _));
        }

        Assert.Equal(RecordStatus.Corrupt, RecordFormat.Decode("other", new StoreRecord(record, null), out _));
    }

    [Theory]
    [MemberData(nameof(Codecs))]
    public void Damage_under_a_correct_checksum_never_throws(StoreCompression codec)
    {
        var random = new Random(1);
        var statuses = new HashSet<RecordStatus>();
        for (var i = 0; i < 1000; i++)
        {
            var record = Encode(new(Compressible, 1, ["tag"]), codec);
            var at = random.Next(Math.Min(record.Length, 80));
            record[at] = (byte)(at == ValueLengthAt + 3 ? 0x80 : random.Next(256));
            statuses.Add(Decode(Reseal(record), out _));
        }

        Assert.Equal(3, statuses.Count);
    }

    [Theory]
    [InlineData(StoreCompression.Snappy, 100)]
    [InlineData(StoreCompression.Zstandard, 100)]
    [InlineData(StoreCompression.Zstandard, int.MaxValue)]
    public void Decompression_never_goes_past_the_declared_or_the_largest_length(StoreCompression codec, int declared)
    {
        var record = Encode(new(new byte[16 << 20], 1, []), codec);
        BinaryPrimitives.WriteInt32LittleEndian(record.AsSpan(ValueLengthAt), declared);
        Reseal(record);

        var before = GC.GetAllocatedBytesForCurrentThread();
        Assert.Equal(RecordStatus.Corrupt, Decode(record, out _));
        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, 1 << 20);
    }

    // Never regenerate the fixture: it stands for what users have on their disks.
    [Theory]
    [MemberData(nameof(Codecs))]
    public async Task The_database_and_records_of_version_1_open_whatever_the_compression_setting(StoreCompression setting)
    {
        using var folder = new TempFolder();
        File.Copy(Path.Combine(Machine.RepositoryRoot, "tests", "Stores.Tests", "Records", "version-1.db"), folder.Database);
        await using var host = TestHost.OnFaultyDisk(folder, options => options.Compression = setting);
        var pipeline = host.Open();
        var now = host.Time.GetUtcNow();

        foreach (var codec in Enum.GetValues<StoreCompression>())
        {
            var read = await pipeline.ReadAsync($"{codec}");
            Assert.Equal((byte)codec, (await host.Store.ReadAsync("cache", [$"{codec}"], default))[0].Data.Span[CodecAt]);
            Assert.Equal(Compressible, read.Entry.Value);
            Assert.Equal(["red", "grün"], read.Entry.Tags);
            Assert.Equal(
                read.Entry with { Version = 42, ExpiresAt = now.AddHours(1), Sliding = TimeSpan.FromHours(1), Limit = now.AddDays(1) },
                read.Entry);
        }

        Assert.Equal(3, (await host.Store.AllKeysAsync("cache", "grün")).Length);
    }

    private static byte[] Encode(StoredEntry entry, StoreCompression codec) =>
        RecordFormat.Encode("key", entry, new CacheStoreOptions { Compression = codec });

    private static RecordStatus Decode(byte[] record, out StoredEntry entry) =>
        RecordFormat.Decode("key", new StoreRecord(record, null), out entry);

    private static byte[] Reseal(byte[] record)
    {
        BinaryPrimitives.WriteUInt64LittleEndian(
            record.AsSpan(^8), XxHash3.HashToUInt64(record.AsSpan(..^8), (long)XxHash3.HashToUInt64("key"u8)));
        return record;
    }
}
