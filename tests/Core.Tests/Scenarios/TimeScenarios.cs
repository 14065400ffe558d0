using CsCheck;
using Orleans.AdaptiveCache.Core.Tests.Support;

namespace Orleans.AdaptiveCache.Core.Tests.Scenarios;

public class TimeScenarios
{
    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);

    [Fact]
    public void Expired_entries_are_freed_with_one_callback_each_while_nobody_calls()
    {
        using var test = new TestCache(10_000, options => options.Expiration = Expiration.After(10 * Second));
        test.Fill([.. Enumerable.Range(0, 5000).Select(i => $"{i}")]);
        test.Advance(9);
        Assert.Empty(test.Removals);
        test.Advance(2);

        Assert.Equal((0, 5000), (test.Cache.Count, test.Cache.GetStatistics().Expirations));
        Assert.Equal(5000, test.Removals.Length);
        Assert.Equal(
            5000, test.Removals.Where(removal => removal.Cause == RemovalCause.Expired).DistinctBy(removal => removal.Key).Count());
    }

    [Fact]
    public void Entries_of_any_lifetime_expire_on_time_and_are_freed_soon_after()
    {
        var seconds = Gen.Double[-3, 8].Select(exponent => Math.Pow(10, exponent));
        Gen.Select(seconds, seconds).Array[1, 60].Sample(
            steps =>
            {
                var time = new SteppedTime();
                using var test = new TestCache(configure: options => options.TimeProvider = time);
                List<TimeSpan> deadlines = [];
                foreach (var (lifetime, pause) in steps)
                {
                    test.Cache.Set($"{deadlines.Count}", "", Expiration.After(TimeSpan.FromSeconds(lifetime)));
                    deadlines.Add(time.Elapsed + TimeSpan.FromSeconds(lifetime));
                    time.Advance(TimeSpan.FromSeconds(pause));

                    var alive = deadlines.Count(deadline => deadline > time.Elapsed);
                    Assert.Equal(alive, test.Cache.Keys.Count());
                    Assert.InRange(test.Cache.Count, alive, deadlines.Count(deadline => deadline + (0.02 * Second) > time.Elapsed));
                    test.Cache.Verify();
                }
            },
            seed: "0N0XIzNsQ0O2",
            iter: 100,
            threads: 1);
    }

    [Fact]
    public void The_largest_times_mean_never_with_sliding_and_jitter_too()
    {
        var time = new SteppedTime();
        using var test = new TestCache(configure: options =>
        {
            options.TimeProvider = time;
            options.ExpirationJitter = 0.9;
            options.Expiration = Expiration.After(Second);
        });
        Expiration[] nevers =
        [
            Expiration.Never,
            new() { ExpiresAt = DateTimeOffset.MaxValue },
            new() { Sliding = TimeSpan.MaxValue },
            new() { TimeToLive = TimeSpan.MaxValue, ExpiresAt = DateTimeOffset.MaxValue, Sliding = TimeSpan.MaxValue },
        ];
        time.Advance(Second);
        Assert.All(nevers, (never, i) => Assert.True(test.Cache.Set($"{i}", "kept", never).Stored));
        test.Fill("by default");
        time.Advance(TimeSpan.FromDays(365 * 20_000));

        Assert.All(nevers, (_, i) => Assert.Equal("kept", test.Get($"{i}")));
        Assert.Null(test.Get("by default"));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(-1)]
    public void Stepping_the_wall_clock_does_not_move_a_relative_expiry(int hours)
    {
        var time = new SteppedTime();
        using var test = new TestCache(configure: options => options.TimeProvider = time);
        test.Cache.Set("key", "value", Expiration.After(10 * Second));
        time.WallClockError = TimeSpan.FromHours(hours);
        time.Advance(9.999 * Second);
        Assert.Equal("value", test.Get("key"));
        time.Advance(0.001 * Second);
        Assert.Null(test.Get("key"));
    }

    [Fact]
    public void Reads_renew_a_sliding_expiry_up_to_the_absolute_one_and_peeks_do_not()
    {
        using var test = new TestCache(configure: options => options.Expiration = new() { Sliding = 5 * Second, TimeToLive = 60 * Second });
        test.Fill("read", "peeked");
        for (var second = 1; second <= 60; second++)
        {
            test.Advance(1);
            Assert.Equal((second < 60, second < 5), (test.Get("read") is not null, test.Cache.Contains("peeked")));
        }
    }

    [Fact]
    public void Of_two_absolute_forms_the_earlier_wins_and_an_overwrite_replaces_the_expiry()
    {
        using var test = new TestCache();
        var now = test.Time.GetUtcNow();
        test.Cache.Set("at", "", new Expiration { ExpiresAt = now + Second, TimeToLive = 9 * Second });
        test.Cache.Set("ttl", "", new Expiration { ExpiresAt = now + (9 * Second), TimeToLive = Second });
        test.Cache.Set("overwritten", "", Expiration.After(Second));
        test.Cache.Set("overwritten", "");
        test.Advance(1);

        Assert.Equal(["overwritten"], test.Cache.Keys);
    }

    [Fact]
    public void A_write_that_has_already_expired_removes_the_old_value()
    {
        using var test = new TestCache();
        test.Fill("a", "b");

        Assert.False(test.Cache.Set("a", "", Expiration.After(TimeSpan.MinValue)).Stored);
        Assert.False(test.Cache.Set("b", "", new Expiration { ExpiresAt = DateTimeOffset.MinValue }).Stored);
        Assert.Equal(0, test.Cache.Count);
        Assert.Throws<ArgumentOutOfRangeException>(() => new Expiration { Sliding = TimeSpan.Zero });
    }

    [Fact]
    public void Jitter_spreads_expiry_evenly_and_never_lengthens_it()
    {
        using var test = new TestCache(1000, options =>
        {
            options.Expiration = Expiration.After(100 * Second);
            options.ExpirationJitter = 0.2;
        });
        test.Fill([.. Enumerable.Range(0, 1000).Select(i => $"{i}")]);
        test.Advance(80);
        Assert.Equal(1000, test.Cache.Keys.Count());
        test.Advance(10);
        Assert.InRange(test.Cache.Keys.Count(), 480, 520);
        test.Advance(10);
        Assert.Empty(test.Cache.Keys);
    }

    /// <summary>A clock whose wall time can be wrong, and whose timer fires once however far it jumps.</summary>
    private sealed class SteppedTime : TimeProvider
    {
        private Action _tick = () => { };

        public TimeSpan Elapsed { get; private set; }

        public TimeSpan WallClockError { get; set; }

        public override long TimestampFrequency => TimeSpan.TicksPerSecond;

        public override long GetTimestamp() => Elapsed.Ticks;

        public override DateTimeOffset GetUtcNow() => DateTimeOffset.UnixEpoch + Elapsed + WallClockError;

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
        {
            _tick = () => callback(state);
            return System.CreateTimer(callback, state, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
        }

        public void Advance(TimeSpan time)
        {
            Elapsed += time;
            _tick();
        }
    }
}
