using System.IO.Pipelines;

namespace Orleans.AdaptiveCache.Silo.Tests;

public sealed class ValueReaderTests
{
    private const int Limit = 16 << 20;

    [Fact]
    public async Task Large_uploads_take_turns_up_to_a_limit_and_never_hold_up_small_ones()
    {
        using var reader = new ValueReader();
        async Task<(Pipe Body, Task<byte[]> Value)> BeginAsync(int length, bool isWhole)
        {
            var body = new Pipe();
            await body.Writer.WriteAsync(new byte[length]);
            await (isWhole ? body.Writer.CompleteAsync() : ValueTask.CompletedTask);
            return (body, reader.ReadAsync(body.Reader, announcedLength: null, Limit, CancellationToken.None));
        }

        List<(Pipe Body, Task<byte[]> Value)> uploads = [];
        for (var i = 0; i < (ValueReader.MaxReadingBytes + ValueReader.MaxWaitingBytes) / Limit; i++)
        {
            uploads.Add(await BeginAsync(ValueReader.LargeValueBytes, isWhole: false));
        }

        var oneTooMany = await BeginAsync(ValueReader.LargeValueBytes, isWhole: false);
        var refusal = await Assert.ThrowsAsync<CacheUnavailableException>(() => oneTooMany.Value.WaitAsync(TimeSpan.FromMinutes(1)));
        Assert.False(refusal.OutcomeUnknown);
        Assert.Equal(100, (await (await BeginAsync(100, isWhole: true)).Value).Length);

        uploads.ForEach(upload => upload.Body.Writer.Complete());
        await Assert.AllAsync(uploads, async upload => Assert.Equal(ValueReader.LargeValueBytes, (await upload.Value).Length));
    }
}
