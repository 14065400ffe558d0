using Orleans.AdaptiveCache.Backups;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class ChangedKeysTests
{
    [Fact]
    public void Rounds_of_any_size_have_each_key_once_and_know_which_are_awaited()
    {
        var random = new Random(1);
        var keys = new ChangedKeys();
        for (var round = 0; round < 200; round++)
        {
            OrderedDictionary<string, bool> expected = [];
            var range = 1 << random.Next(11);
            for (var changes = random.Next(2 * range); changes > 0; changes--)
            {
                var key = $"key{random.Next(range)}";
                var isAwaited = random.Next(3) == 0;
                var asked = $"key{random.Next(range)}";
                keys.Add(key.Bytes(), isAwaited);
                expected[key] = isAwaited || expected.GetValueOrDefault(key);
                Assert.Equal(expected.GetValueOrDefault(asked), keys.IsAwaited(asked.Bytes()));
            }

            Assert.Equal(expected.Keys, Enumerable.Range(0, keys.Count).Select(position => keys[position].ToArray().Text()));
            keys.Clear();
        }
    }
}
