using System.Text;
using Orleans.AdaptiveCache.Partitions.Memory;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class PackedTableTests : IDisposable
{
    private readonly PackedTable _table = new(seed: 1);
    private readonly Dictionary<string, Expected> _model = [];
    private long _version;

    public void Dispose() => _table.Clear();

    [Theory]
    [InlineData(1, 3000, 40)]
    [InlineData(2, 3000, 1500)]
    [InlineData(3, 400, 20_000)]
    [InlineData(4, 30, 700_000)]
    public void It_holds_what_a_dictionary_holds_through_compaction_and_renumbering(int seed, int keyCount, int longestValue)
    {
        var random = new Random(seed);
        for (var step = 0; step < 12 * keyCount; step++)
        {
            var number = random.Next(keyCount);
            var key = number % 97 == 0 ? $"{number}".PadRight(CacheLimits.MaxKeyBytes, 'k') : $"kéy{number}";

            // The table fills and drains by turns, which leaves holes and spare slots.
            var writeShare = step / (2 * keyCount) % 2 == 0 ? 0.9 : 0.2;
            if (random.NextDouble() < writeShare)
            {
                Put(key, RandomEntry(random, longestValue));
            }
            else
            {
                Remove(key);
            }

            _table.Compact(random.Next(20_000));
            if (step % keyCount == 0)
            {
                _table.Renumber();
                AssertHoldsModel();
            }
        }

        AssertHoldsModel();
        _model.Keys.ToList().ForEach(Remove);
        Assert.Equal((0, 0, 0), (_table.Count, _table.TagCount, _table.HeapBytes));
    }

    [Fact]
    public void Records_of_every_length_around_the_size_of_a_piece_come_back_whole()
    {
        var random = new Random(5);
        foreach (var length in Enumerable.Range(4050, 60).Concat(Enumerable.Range(8130, 60)).Append(0))
        {
            Put($"key{length}", new Expected(RandomBytes(random, length), new EntryTerms(++_version), []));
        }

        AssertHoldsModel();
    }

    [Fact]
    public void An_entry_at_every_limit_at_once_comes_back_whole()
    {
        string[] tags = [.. Enumerable.Range(0, CacheLimits.MaxTagCount).Select(tag => $"{tag}".PadRight(CacheLimits.MaxTagBytes, 't'))];
        var terms = new EntryTerms(long.MaxValue, ExpiresAt: 1, Limit: 2, Sliding: 3, StaleFor: 4, RefreshWithin: 5);
        Put(new string('k', CacheLimits.MaxKeyBytes), new Expected(RandomBytes(new Random(6), 16 << 20), terms, tags));

        AssertHoldsModel();
    }

    [Theory]
    [InlineData(100, 10_000)]
    [InlineData(10_000, 100)]
    [InlineData(200, 208)]
    public void The_blocks_stay_within_what_the_entries_are_charged_when_sizes_change(int first, int second)
    {
        var random = new Random(7);
        List<string> keys = [];
        var charged = 0L;
        foreach (var length in new[] { first, second })
        {
            for (var written = 0; written < 24 << 20; written += length + 50)
            {
                while (charged > 8 << 20)
                {
                    var victim = random.Next(keys.Count);
                    charged -= _table.Measure(Find(keys[victim])) - SlotIndex.BytesPerEntry;
                    Remove(keys[victim]);
                    keys[victim] = keys[^1];
                    keys.RemoveAt(keys.Count - 1);
                }

                keys.Add($"key{++_version}");
                var slot = Put(keys[^1], new Expected(new byte[length], new EntryTerms(_version), []));
                charged += _table.Measure(slot) - SlotIndex.BytesPerEntry;
                _table.Compact(length);
                Assert.InRange(_table.HeapBytes, 0, charged + (3 * Block.Size));
            }
        }
    }

    [Fact]
    public void The_search_finds_exactly_the_entries_whose_time_has_come()
    {
        var random = new Random(8);
        for (var now = 0; now < 2000; now += 50)
        {
            for (var write = 0; write < 300; write++)
            {
                var expiresAt = now + 1 + random.Next(500);
                Put($"key{random.Next(5000)}", new Expected([], new EntryTerms(++_version, expiresAt, expiresAt), []));
            }

            while (_table.EarliestExpiry <= now)
            {
                if (_table.SearchExpired(now) is not SlotIndex.None and var slot)
                {
                    Assert.InRange(_model[KeyOf(slot)].Terms.ExpiresAt, 0, now);
                    Remove(KeyOf(slot));
                }
            }

            Assert.DoesNotContain(_model.Values, entry => entry.Terms.ExpiresAt <= now);
        }
    }

    [Fact]
    public void A_cursor_sees_each_lasting_entry_once_while_the_index_grows_and_is_replaced()
    {
        var entry = new Expected([], new EntryTerms(1), []);
        var lasting = Shorthand.Keys(1000);
        Array.ForEach(lasting, key => Put(key, entry));
        List<string> seen = [];
        List<int> slots = [];
        var step = 0;
        for (var position = 0L; position < SlotIndex.EndOfHashes; step++)
        {
            position = _table.FindFrom(position, slots);
            seen.AddRange(slots.Select(KeyOf).Where(key => !key.StartsWith("passing", StringComparison.Ordinal)));
            Enumerable.Range(0, 10).ToList().ForEach(number => Put($"passing{step}.{number}", entry));
            if (step % 500 == 499)
            {
                _model.Keys.Except(lasting).ToList().ForEach(Remove);
                _table.Renumber();
            }
        }

        Assert.Equal(lasting.Order(), seen.Order());
    }

    private static byte[] RandomBytes(Random random, int length)
    {
        var bytes = new byte[length];
        random.NextBytes(bytes);
        return bytes;
    }

    private Expected RandomEntry(Random random, int longestValue)
    {
        var expiresAt = random.NextInt64(1, long.MaxValue);
        var terms = random.Next(4) switch
        {
            0 => new EntryTerms(++_version),
            1 => new EntryTerms(++_version, expiresAt, expiresAt),
            2 => new EntryTerms(++_version, expiresAt, Sliding: random.Next()),
            _ => new EntryTerms(++_version, expiresAt, expiresAt, StaleFor: random.Next(), RefreshWithin: random.Next()),
        };
        string[] tags = [.. Enumerable.Range(0, random.Next(3)).Select(_ => $"tág{random.Next(20)}").Distinct()];
        return new Expected(RandomBytes(random, random.Next(longestValue)), terms, tags);
    }

    private string KeyOf(int slot) => Encoding.UTF8.GetString(_table.RecordOf(slot).Key);

    private int Find(string key) => _table.Find(key.Bytes(), _table.Hash(key.Bytes()));

    private int Put(string key, Expected entry)
    {
        _model[key] = entry;
        var tags = PackedTags.Pack(entry.Tags);
        var record = _table.Prepare(key.Bytes(), entry.Terms, tags, new(entry.Value));
        return Find(key) is not SlotIndex.None and var slot
            ? _table.Replace(slot, record, entry.Terms.ExpiresAt, tags)
            : _table.Add(record, _table.Hash(key.Bytes()), entry.Terms.ExpiresAt, tags);
    }

    private void Remove(string key)
    {
        var slot = Find(key);
        Assert.Equal(_model.Remove(key), slot != SlotIndex.None);
        if (slot != SlotIndex.None)
        {
            _table.Remove(slot);
        }
    }

    private void AssertHoldsModel()
    {
        Assert.Equal(_model.Count, _table.Count);
        foreach (var (key, expected) in _model)
        {
            var slot = Find(key);
            Assert.True(expected.Value.AsSpan().SequenceEqual(_table.ValueOf(slot).ToArray()));
            Assert.Equal(expected.Terms, _table.RecordOf(slot).ReadTerms(_table[slot].ExpiresAt));
            Assert.Equal(expected.Tags, _table.TagsOf(slot).Unpack());
            Assert.Equal(
                PackedTable.Measure(key.Bytes().Length, expected.Terms, PackedTags.Pack(expected.Tags), expected.Value.Length),
                _table.Measure(slot));
        }

        foreach (var tagged in _model.SelectMany(entry => entry.Value.Tags, (entry, tag) => (tag, entry.Key)).GroupBy(pair => pair.tag))
        {
            Assert.Equal(tagged.Select(pair => pair.Key).ToHashSet(), _table.FindTagged(tagged.Key.Bytes()).Select(KeyOf).ToHashSet());
        }
    }

    private sealed record Expected(byte[] Value, EntryTerms Terms, string[] Tags);
}
