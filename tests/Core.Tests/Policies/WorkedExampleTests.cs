namespace Orleans.AdaptiveCache.Core.Tests.Policies;

/// <summary>Short traces, a letter to a request, with the victims that follow from each policy's rule.</summary>
public sealed class WorkedExampleTests
{
    [Theory]

    // The hit on a saves it, does nothing for it, or condemns it.
    [InlineData("lru", 3, "abcade", "bc", "fifo mru")]
    [InlineData("fifo", 3, "abcade", "ab", "lru mru sieve")]
    [InlineData("mru", 3, "abcade", "ad", "lru fifo")]

    // c has the lowest count; then b and d are equal, and b got there first.
    [InlineData("lfu", 3, "aaabbcdde", "cb", "lru sieve")]

    // a overflows from the protected segment despite its count; then the newcomer goes before any protected entry.
    [InlineData("slru", 5, "aaabbccddeefg", "af", "lru lfu")]

    // The hit does not save a. Returning as a ghost does.
    [InlineData("2q", 4, "abcdaeafghi", "abcdef", "fifo lru slru")]

    // The ghost of b earns the recent list a place, which the frequent a pays for.
    [InlineData("arc", 3, "aabcdbe", "bca", "lru slru")]

    // The second last use of a is the oldest. It returns with its history, and so outlasts b.
    [InlineData("lru-k", 3, "abbaccdae", "adb", "lru lfu")]
    [InlineData("lru-k:k=3", 3, "aaabbcd", "b", "lru lru-k")]

    // The burst on c counts once, and the two separate uses of a count twice.
    [InlineData("fbr", 4, "abacccdef", "bc", "lru lfu")]

    // a has the highest count and the latest use, but most of its uses are long past.
    [InlineData("alfu", 3, "aaaaaaaaaabcbcbcbcbcbcbcbcad", "a", "lru lfu")]

    // c is used more than a and replaces it; d only ties with b and is turned away.
    [InlineData("tinylfu", 3, "abcccde", "ad", "slru w-tinylfu:window=0.7")]

    // With a window of two, b is judged first and ties with a; then c beats a.
    [InlineData("w-tinylfu:window=0.7", 3, "abcccde", "ba", "lru tinylfu")]

    // c returns sooner than a does, and takes its place although a was used more.
    [InlineData("lirs", 3, "aaabcdce", "cda", "lru tinylfu")]

    // The hand passes a and leaves it behind, so even the newer d goes first.
    [InlineData("sieve", 3, "abcadef", "bcd", "lru fifo s3fifo")]

    // Two hits promote a, and one is too few for b, which returns as a ghost and stays.
    [InlineData("s3fifo", 4, "aaabbcdebfgh", "bcdef", "sieve 2q fifo")]

    // One hit saves b, which had already been chosen as a victim.
    [InlineData("s3fifo-tuned", 8, "abcdefghibjk", "acd", "s3fifo")]

    // All three reach the main queue, where a is the oldest. It was hot, so it goes back to the small queue.
    [InlineData("s3fifo-tuned:small=0.7", 3, "aaaaabbbcccd", "b", "s3fifo:small=0.7")]

    // a survives the challenge of c and moves to the recent end, so d meets b and beats it.
    [InlineData("chameleon", 3, "aaabcdde", "cb", "lru w-tinylfu")]
    public void A_policy_evicts_what_its_rule_says_and_its_neighbours_do_not(
        string policy, int capacity, string requests, string victims, string neighbours)
    {
        Assert.Equal(victims, VictimsOf(policy, capacity, requests));
        Assert.All(neighbours.Split(' '), neighbour => Assert.NotEqual(victims, VictimsOf(neighbour, capacity, requests)));
    }

    [Fact]
    public void Random_follows_its_seed()
    {
        const string Requests = "abcdefghijklmnopqrstuvwxyz";

        Assert.Equal(VictimsOf("random:seed=5", 8, Requests, seed: 1), VictimsOf("random:seed=5", 8, Requests, seed: 2));
        Assert.NotEqual(VictimsOf("random:seed=5", 8, Requests), VictimsOf("random:seed=6", 8, Requests));
        Assert.Equal(VictimsOf("random", 8, Requests, seed: 1), VictimsOf("random", 8, Requests, seed: 1));
        Assert.NotEqual(VictimsOf("random", 8, Requests, seed: 1), VictimsOf("random", 8, Requests, seed: 2));
    }

    [Fact]
    public void Random_evicts_each_entry_about_equally_often()
    {
        var counts = Enumerable.Range(0, 400).CountBy(seed => VictimsOf("random", 4, "aaaabcde", seed)).ToList();

        Assert.Equal(4, counts.Count);
        Assert.All(counts, count => Assert.InRange(count.Value, 70, 130));
    }

    private static string VictimsOf(string policy, int capacity, string requests, int seed = 1)
    {
        var victims = "";
        using var cache = new AdaptiveCache<char, bool>(new AdaptiveCacheOptions<char, bool>
        {
            Capacity = capacity,
            OnRemoved = (key, _, _) => victims += key,
            Adaptation = { Policy = policy, Seed = seed },
        });
        foreach (var key in requests.Where(key => !cache.TryGet(key, out _)))
        {
            cache.Set(key, true);
        }

        return victims;
    }
}
